import json
import subprocess
import sys

import pytest
from django.apps import apps
from django.contrib.auth.models import Group, User
from django.core.management import call_command
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext

from northmark.api import router
from processing.models import Estimate
from qc.models import Flag, Token
from tests.estimated import Estimated, time_of

pytestmark = pytest.mark.django_db

LISTS = [prefix for prefix, view, _ in router.registry if hasattr(view, "model")]


def key_of(role):
    user = User.objects.create(username=role)
    user.groups.add(Group.objects.get(name=role))
    return Token.issue(user)[1]


def client_of(role):
    return Client(headers={"Authorization": f"Bearer {key_of(role)}"})


def post(client, path, **body):
    return client.post(f"/api/v1/{path}/", body, content_type="application/json")


@pytest.fixture
def array():
    array = Estimated(sensors=3)
    array.turn("S1", by_deg=20)
    array.record(5)
    array.solve()
    return array


def test_every_model_that_an_operator_knows_has_a_collection():
    served = {view.model for _, view, _ in router.registry if hasattr(view, "model")}
    own = [model for app in ("stations", "processing", "qc") for model in apps.get_app_config(app).get_models()]
    missing = {model.__name__ for model in own if model not in served and not model.__name__.startswith("Historical")}
    assert missing == {"Fragment", "Header"}  # These are the parser's notes on source documents and waveform files.


def test_lists_make_no_query_for_each_row(array):
    client = client_of("administrator")
    client.get("/api/v1/")
    for prefix in LISTS:
        with CaptureQueriesContext(connection) as queries:
            assert client.get(f"/api/v1/{prefix}/").status_code == 200
        assert len(queries) <= 4, prefix


def test_pages_of_a_filtered_list_hold_each_row_once(array):
    client, seen = client_of("viewer"), []
    url = f"/api/v1/estimates/?sensor_code=SY.SIM.S2.%3FN&page_size=4&time_min={time_of(1):%Y-%m-%dT%H:%M:%SZ}"
    while url:
        page = client.get(url).json()
        seen, url = seen + [row["id"] for row in page["results"]], page["next"]
    assert len(seen) == 8
    assert seen == sorted(
        Estimate.objects.filter(sensor__location="S2", time__gte=time_of(1)).values_list("pk", flat=True)
    )


def test_a_misspelt_filter_is_an_error_and_not_everything():
    reply = client_of("viewer").get("/api/v1/flags/?stat=open")
    assert (reply.status_code, list(reply.json()["problems"])) == (400, ["stat"])


def test_a_published_zero_stays_zero(array):
    epochs = client_of("viewer").get("/api/v1/epochs/?channel_code=HNN").json()["results"]
    assert {(epoch["azimuth_deg"], epoch["dip_deg"]) for epoch in epochs} == {(0.0, 0.0)}


def test_a_token_is_stored_as_a_hash_and_works_until_it_is_revoked(capsys):
    User.objects.create(username="ada")
    call_command("token", "create", "ada", "--name", "scripts")
    key = capsys.readouterr().out.strip()
    assert key[3:] not in json.dumps(list(Token.objects.values()), default=str)
    client = Client(headers={"Authorization": f"Token {key}"})
    assert client.get("/api/v1/sensors/").status_code == 200
    call_command("token", "revoke", str(Token.objects.get().pk))
    assert client.get("/api/v1/sensors/").status_code == 401


def test_nobody_sees_or_revokes_the_tokens_of_another():
    key_of("administrator")
    other, client = Token.objects.get(), client_of("viewer")
    assert other.pk not in [token["id"] for token in client.get("/api/v1/tokens/").json()["results"]]
    assert post(client, f"tokens/{other.pk}/revoke").status_code == 404


def test_an_accepted_correction_is_the_answer_for_its_time_until_it_is_reverted(array):
    client, flag = client_of("reviewer"), Flag.objects.get(kind="misoriented")

    def answer():
        return client.get("/api/v1/orientation/", {"channel": "SY.SIM.S1.HNE", "time": "2015-03-01T00:00:00Z"}).json()

    assert (answer()["source"], answer()["in_force"]["azimuth_deg"]) == ("published", 90)
    assert answer()["estimated"]["azimuth_deg"] == pytest.approx(110, abs=1)
    preview = client.get(f"/api/v1/flags/{flag.pk}/preview/?azimuth_deg=21").json()
    assert (
        post(client, f"flags/{flag.pk}/accept", reason="log", azimuth_deg=21, digest=preview["digest"]).status_code
        == 200
    )
    assert answer()["in_force"]["azimuth_deg"] == pytest.approx(111, abs=0.05)
    assert (answer()["source"], answer()["decision"]["by"], answer()["decision"]["reason"]) == (
        "adopted",
        "reviewer",
        "log",
    )
    assert "SY.SIM.S1.HNE" in client.get("/api/v1/export/differences/").getvalue().decode()
    assert post(client, f"flags/{flag.pk}/revert", reason="wrong hole").status_code == 200
    assert (answer()["source"], answer()["in_force"]["azimuth_deg"]) == ("published", 90)


def test_a_time_before_the_first_epoch_has_no_orientation(array):
    query = {"channel": "SY.SIM.S1.HNE", "time": "2001-01-01T00:00:00Z"}
    assert client_of("viewer").get("/api/v1/orientation/", query).status_code == 404


def test_a_decision_on_a_stale_version_is_a_conflict(array):
    client, flag = client_of("reviewer"), Flag.objects.get()
    assert post(client, f"flags/{flag.pk}/assign", to="reviewer", version=flag.version).status_code == 200
    stale = post(client, "flags/bulk", decision="dismiss", reason="x", flags=[{"id": flag.pk, "version": flag.version}])
    assert (stale.status_code, Flag.objects.get().state) == (409, "open")


def test_surveys_and_exclusions_change_the_report(array):
    client = client_of("reviewer")
    survey = post(client, "surveys", sensor=array.sensors["S2"].pk, date="2015-01-05T00:00:00Z", azimuth_deg=40)
    assert survey.status_code == 201
    assert post(client, "exclusions", event=Estimate.objects.first().event_id, reason="quarry").status_code == 201
    array.solve()
    entry = client.get("/api/v1/report/?station=SIM").json()["sensors"][1]
    assert (entry["azimuth_deg"], entry["events_used"]) == (pytest.approx(60, abs=1), 4)
    assert post(client, f"surveys/{survey.json()['id']}/withdraw", reason="typo").json()["withdrawn_by"] == "reviewer"


def test_an_upload_is_tried_dry_and_then_stored(tmp_path):
    client = client_of("reviewer")
    (table := tmp_path / "events.csv").write_text("time,latitude,longitude\n2020-01-02T03:04:05Z,35,140\n")
    (junk := tmp_path / "junk.mseed").write_bytes(b"\1" * 99)
    for dry_run, status, stored in ((True, 200, 0), (False, 201, 1)):
        with table.open("rb") as first, junk.open("rb") as second:
            reply = client.post("/api/v1/imports/", {"files": [first, second], "dry_run": dry_run})
        assert {item["name"]: item["status"] for item in reply.json()["items"]} == {
            "events.csv": "added",
            "junk.mseed": "refused",
        }
        assert (reply.status_code, len(client.get("/api/v1/events/").json()["results"])) == (status, stored)


def test_a_viewer_is_refused_every_write_in_the_schema_and_the_addresses_that_are_called(array):
    client, flag = client_of("viewer"), Flag.objects.get()
    paths = client.get("/api/v1/schema/?format=json").json()["paths"]
    writes = [(path, verb) for path, verbs in paths.items() for verb in verbs if verb != "get" and "tokens" not in path]
    assert len(writes) > 10
    for path, verb in writes:
        reply = client.generic(verb, path.format(id=flag.pk), '{"reason": "x"}', "application/json")
        assert reply.status_code == 403, path
    assert client.get("/api/v1/subscriptions/").status_code == 403


def test_the_schema_is_valid_and_its_page_loads_nothing_from_elsewhere(client, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yaml")
    page = client.get("/api/v1/docs/").content.decode()
    assert "/static/drf_spectacular_sidecar/" in page
    assert "https://" not in page


@pytest.mark.django_db(transaction=True)
def test_schemathesis_finds_no_server_error_and_no_reply_outside_the_schema(array, live_server, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    # PostgreSQL refuses far more values than SQLite does, so it gets most of the time.
    examples = "5" if connection.vendor == "postgresql" else "2"
    run = subprocess.run(
        [
            *(sys.executable, "-m", "schemathesis.cli", "run", f"{live_server.url}/api/v1/schema/?format=json"),
            *("--header", f"Authorization: Bearer {key_of('administrator')}", "--checks", checks),
            *("--exclude-path-regex", "revoke", "--phases", "fuzzing", "--max-examples", examples, "--seed", "1"),
            *("--suppress-health-check", "all"),
        ],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert "passed" in run.stdout
