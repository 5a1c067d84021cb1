"""Pages and API lists with 1,400 sensors and a million estimates, on PostgreSQL under gunicorn.

python -m benchmarks.pages [ESTIMATES]

One simulated event at 700 sites is ingested, and its rows are then copied to earlier dates and solved again.
"""

import math
import random
import socket
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psycopg
import requests

from benchmarks.scale import SITES, fresh, line, write_network
from tests.services import Postgres, free_port, wait_until

ESTIMATES, TARGET_MS, REQUESTS = 1_000_000, 100, 40
PATHS = (
    *("/", "/flags/", "/sensors/", "/sensors/{sensor}/", "/events/", "/events/{event}/", "/jobs/"),
    *("/stations/", "/stations/{station_id}/", "/stations/{station_id}/sheet/", "/sensors/?state=unverified"),
    *("/search/?q={channel}", "/search/?q=misoriented", "/flags/{flag}/", "/estimates/{estimate}/"),
    *(
        "/sensors/{sensor}/adopt/",
        "/sensors/{sensor}/visit/",
        "/data-centres/",
        "/alerts/",
        "/tokens/",
        "/manual/site/",
    ),
    *("/api/v1/sensors/", "/api/v1/flags/?state=open", "/api/v1/solutions/", "/api/v1/records/", "/api/v1/jobs/"),
    *("/api/v1/estimates/", "/api/v1/estimates/?sensor={sensor}", "/api/v1/estimates/?event={event}"),
    "/api/v1/estimates/?station_code={station}&method=correlation&accepted=true",
)
# What the names in braces may stand for. Each request picks one at random.
CHOICES = {
    "sensor": "SELECT id FROM stations_sensor ORDER BY id",
    "channel": "SELECT replace(code, '?N', 'HNN') FROM stations_sensor ORDER BY id",
    "station": "SELECT code FROM stations_station ORDER BY id",
    "station_id": "SELECT id FROM stations_station ORDER BY id",
    "event": "SELECT id FROM stations_event ORDER BY id",
    "flag": "SELECT id FROM qc_flag ORDER BY id",
    "estimate": "SELECT id FROM processing_estimate ORDER BY id LIMIT 5000",
}
SET_UP = """
from django.contrib.auth.models import User
from django.test import Client
from processing.jobs import requests, workers
from stations.models import Array
requests.request_solving(Array.objects.values_list("pk", flat=True))
assert workers.run_waiting() == 0
client = Client()
client.force_login(User.objects.create_superuser("bench"), "django.contrib.auth.backends.ModelBackend")
print(client.cookies["sessionid"].value)
"""


def multiply(link, estimates):
    """Copy the one event with all its results, a week further back each time."""
    (first,) = link.execute("SELECT count(*) FROM processing_estimate").fetchone()
    copies = math.ceil(estimates / first) - 1
    earlier = "- n * interval '7 days'"
    special = {
        "code": "code || '-' || n",
        "key": "key || '-' || n",
        "id": "id + n * 10000",
        "record_id": "record_id + n * 10000",
        "event_id": "event_id + n * 10000",
        **{column: f'"{column}" {earlier}' for column in ("time", "start", "end")},
    }
    tables = ("record", "estimate", "traveltime", "polarization", "job")
    link.execute("SET session_replication_role = replica")  # The copies are sound; checking each would take minutes.
    for table in ("stations_event", *(f"processing_{name}" for name in tables)):
        columns = [column.name for column in link.execute(f"SELECT * FROM {table} LIMIT 0").description]
        values = ", ".join(special.get(name, f'"{name}"') for name in columns)
        only = "WHERE kind = 'process'" if table == "processing_job" else ""
        link.execute(
            f"INSERT INTO {table} SELECT {values} FROM generate_series(1, {copies}) n, {table} {only} ORDER BY n"
        )
        link.execute(f"SELECT setval(pg_get_serial_sequence('{table}', 'id'), max(id)) FROM {table}")
    link.execute("UPDATE stations_epoch SET start = '1990-01-01'")
    link.execute("VACUUM ANALYZE")


def main(estimates=ESTIMATES):
    choose = random.Random(1).choice
    with tempfile.TemporaryDirectory(prefix="northmark-pages-") as name, Postgres() as postgres:
        folder, port = Path(name), free_port()
        write_network(folder / "network", SITES)
        installation = fresh(folder, database_url=postgres.new_database())
        installation.run("ingest", folder / "network")
        with psycopg.connect(installation.database_url, autocommit=True) as link:
            multiply(link, estimates)
        session = requests.Session()
        session.cookies["sessionid"] = installation.run("shell", "--no-imports", "-c", SET_UP).stdout.strip()
        with psycopg.connect(installation.database_url, autocommit=True) as link:
            link.execute("VACUUM ANALYZE")
            choices = {name: [value for (value,) in link.execute(query)] for name, query in CHOICES.items()}
        count = installation.ask("SELECT count(*) FROM processing_estimate")
        print(f"Simulated: {len(choices['sensor']):,} sensors, {len(choices['event'])} events, {count:,} estimates")

        def milliseconds(path):
            url = f"http://127.0.0.1:{port}" + path.format(**{name: choose(ids) for name, ids in choices.items()})
            start = time.perf_counter()
            assert session.get(url, allow_redirects=False, timeout=120).status_code == 200, url
            return 1000 * (time.perf_counter() - start)

        def spread(path):
            return np.percentile([milliseconds(path) for _ in range(REQUESTS + 3)][3:], [50, 95])

        with installation.start("gunicorn", "northmark.wsgi", "--bind", f"127.0.0.1:{port}", "--log-level", "error"):
            wait_until(lambda: accepts(port), "gunicorn")
            print(
                "Baseline, a page with no data (/password/): median {:.0f} ms, 95% {:.0f} ms".format(
                    *spread("/password/")
                )
            )
            held = []
            for path in PATHS:
                median, high = spread(path)
                held.append(line(f"median {median:.0f} ms, 95% {high:.0f} ms", path, high < TARGET_MS))
    return 0 if all(held) else 1


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
