"""The production stack: PostgreSQL, Redis, gunicorn, two Celery workers and beat."""

import os
import signal
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
import requests

from tests import simulated
from tests.services import Redis, free_port, kill_group, wait_until
from tests.stack.installation import Installation

pytestmark = pytest.mark.stack

RUNNING = "SELECT worker FROM processing_job WHERE state = 'running'"


@pytest.fixture
def stack(postgres, migrated, redis, records, tmp_path):
    stack = Installation(tmp_path / "home", postgres.new_database(template=migrated), redis.url)
    stack.run("ingest", records)
    assert stack.ask("SELECT count(*) FROM processing_estimate") == 0
    return stack


def freeze_a_running_job(stack):
    """Stop a worker's process while it holds a job, so that what follows is sure to hit the middle of one."""
    while True:
        name = stack.wait_for(RUNNING)
        pid = int(name.rpartition(":")[2])
        os.kill(pid, signal.SIGSTOP)
        if stack.ask(f"{RUNNING} AND worker = '{name}'"):
            return pid
        os.kill(pid, signal.SIGCONT)


def test_two_workers_give_the_report_of_a_laptop(stack, undisturbed):
    with stack.worker("one"), stack.worker("two"):
        first = freeze_a_running_job(stack)
        stack.wait_for("SELECT count(DISTINCT worker) = 2 FROM processing_job WHERE worker != ''")
        os.kill(first, signal.SIGCONT)
        stack.wait_until_idle()
    assert stack.outcome() == undisturbed


def test_the_job_of_a_killed_worker_is_done_by_another(stack, undisturbed):
    with stack.worker("doomed") as doomed:
        freeze_a_running_job(stack)
        kill_group(doomed)
    assert stack.ask(RUNNING)
    with stack.worker("heir"), stack.beat():
        stack.wait_until_idle()
    assert stack.outcome() == undisturbed


def test_jobs_lost_with_an_emptied_broker_are_sent_again(stack, redis, undisturbed):
    assert redis.client.keys("northmark*")
    redis.client.flushall()
    with stack.worker("one"), stack.worker("two"), stack.beat():
        stack.wait_until_idle()
    assert stack.outcome() == undisturbed


def test_workers_outlive_a_crash_of_the_database(stack, postgres, undisturbed):
    with stack.worker("one"), stack.worker("two"), stack.beat():
        pid = freeze_a_running_job(stack)
        postgres.crash_and_restart()
        os.kill(pid, signal.SIGCONT)
        stack.wait_until_idle()
    assert stack.outcome() == undisturbed


def test_a_new_event_goes_ahead_of_a_backfill(stack, tmp_path):
    site = simulated.borehole()
    today = replace(simulated.earthquakes(site, 1)[0], time=datetime.now(UTC) - timedelta(hours=1))
    stack.run("ingest", simulated.write(tmp_path / "today", site, [today], metadata=False))
    with stack.worker("one"):
        stack.wait_until_idle()
    first = "SELECT code FROM processing_job JOIN stations_event event ON event.id = event_id ORDER BY started_at"
    assert stack.ask(first) == today.code


def test_gunicorn_serves_behind_a_proxy_and_health_follows_the_broker(postgres, migrated, records, tmp_path):
    port = free_port()

    def get(path, **headers):
        with suppress(requests.ConnectionError):
            return requests.get(f"http://127.0.0.1:{port}{path}", headers=headers, allow_redirects=False, timeout=30)

    with Redis() as redis:
        database = postgres.new_database(template=migrated)
        stack = Installation(tmp_path / "home", database, redis.url, NORTHMARK_URL="https://northmark.example.org")
        stack.run("migrate")
        with stack.start("gunicorn", "northmark.wsgi", "--bind", f"127.0.0.1:{port}", "--workers", 2, "--threads", 4):
            assert wait_until(lambda: get("/healthz"), "gunicorn").json()["broker"] == "ok"
            assert get("/login/").status_code == 301
            for path in ("/login/", "/static/qc/site.css"):
                assert get(path, **{"X-Forwarded-Proto": "https", "Host": "northmark.example.org"}).status_code == 200
            redis.stop()
            assert "broker cannot be reached" in stack.run("ingest", records).stderr
            health = get("/healthz")
            assert (health.status_code, health.json()["broker"]) == (503, "unreachable")
            assert health.json()["oldest_waiting_job_s"] >= 0
