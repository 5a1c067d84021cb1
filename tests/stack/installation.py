"""A whole installation in other processes, on either database, for tests that break it."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import psycopg

from tests.conftest import CHECKOUT
from tests.services import running, wait_until


class Installation:
    def __init__(self, home, database_url="", broker_url="", code=CHECKOUT, **environment):
        self.home, self.database_url, self.code = home, database_url, code
        self.environment = {
            **os.environ,
            "PYTHONPATH": str(code),
            "DJANGO_SETTINGS_MODULE": "northmark.settings",
            "NORTHMARK_HOME": str(home),
            "DATABASE_URL": database_url,
            "CELERY_BROKER_URL": broker_url,
            "PYTHONWARNINGS": "ignore:You're running the worker with superuser",
            "NORTHMARK_SWEEP_S": "1",
            **environment,
        }

    def run(self, *arguments, status=0, **environment):
        done = self.python("-m", "northmark", *arguments, **environment)
        assert done.returncode == status, done.stderr
        return done

    def python(self, *arguments, **environment):
        command, environment = [sys.executable, *map(str, arguments)], self.environment | environment
        return subprocess.run(command, env=environment, cwd=self.code, capture_output=True, text=True, timeout=600)

    def start(self, module, *arguments):
        return running([sys.executable, "-m", module, *arguments], env=self.environment, cwd=self.home.parent)

    def worker(self, name):
        return self.start("celery", "--quiet", "--app", "northmark.celery", "worker", "-c", 1, "--hostname", name)

    def beat(self):
        return self.start("celery", "--quiet", "--app", "northmark.celery", "beat")

    def ask(self, query):
        """The first value of a query, or None while the database is not there to answer."""
        try:
            if self.database_url:
                link = psycopg.connect(self.database_url, connect_timeout=5, autocommit=True)
            else:
                link = sqlite3.connect(f"file:{self.home}/northmark.sqlite3?mode=ro", uri=True)
            with closing(link):
                return (link.execute(query).fetchone() or [None])[0]
        except (psycopg.Error, sqlite3.Error):
            return None

    def wait_for(self, query):
        return wait_until(lambda: self.ask(query), query, every_s=0.005)

    def wait_until_idle(self):
        query = "SELECT count(*) = 0 FROM processing_job WHERE state IN ('waiting', 'running')"
        wait_until(lambda: self.ask(query), "the jobs to finish", timeout_s=600)

    def outcome(self):
        """The report, without flag ids and cleared flags, and the number of rows that could have been doubled."""
        sensors = json.loads(self.run("report", "--json").stdout)["sensors"]
        for sensor in sensors:
            sensor["flags"] = [flag | {"id": None} for flag in sensor["flags"] if flag["state"] != "cleared"]
        tables = ["stations_event", "stations_epoch", "processing_segment", "processing_record", "processing_estimate"]
        return sensors, {table: self.ask(f"SELECT count(*) FROM {table}") for table in tables}
