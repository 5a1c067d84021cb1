"""Safe defaults."""

import re

import pytest
from django.contrib.auth.models import User
from django.urls import URLResolver, get_resolver

from qc.models import Token

pytestmark = pytest.mark.django_db

PUBLIC = {
    "/login/",
    "/admin/login/",
    "/healthz",
    "/api/v1/schema/",
    "/api/v1/docs/",
}
PUBLIC_TREES = ("/fdsnws/",)


def every_path(patterns=None, prefix="/"):
    for entry in get_resolver().url_patterns if patterns is None else patterns:
        pattern = re.sub(r"\(\?P<\w+>([\w|]+)\)", lambda match: match[1].split("|")[0], str(entry.pattern))
        path = prefix + re.sub(r"\(\?P<\w+>[^)]*\)|<[\w:]+>", "1", pattern).strip("^$").replace("\\", "")
        yield from every_path(entry.url_patterns, path) if isinstance(entry, URLResolver) else [path]


def test_every_route_is_closed_unless_it_is_listed_as_public(client):
    paths = {path for path in every_path() if not path.startswith(PUBLIC_TREES)}
    paths = {path.replace("[sS]+", "unknown") for path in paths}
    assert len(paths) > 200

    def is_closed(reply):
        return reply.status_code == 401 or (reply.status_code == 302 and "login/" in reply["Location"])

    assert {path for path in paths if not (is_closed(client.get(path)) and is_closed(client.post(path)))} == PUBLIC


@pytest.mark.parametrize("page", ["/login/", "/admin/login/"])
def test_guessing_a_password_locks_that_name_at_that_address_alone(client, settings, page):
    settings.AXES_ENABLED = True
    User.objects.create_superuser("ada", password="right")
    statuses = [client.post(page, {"username": "ada", "password": word}).status_code for word in [*"abcde", "right"]]
    assert statuses == [200, 200, 200, 200, 429, 429]
    assert client.post(page, {"username": "ada", "password": "right"}, REMOTE_ADDR="127.0.0.2").status_code == 302


def test_a_forged_forwarding_header_does_not_escape_the_lock(client, settings):
    settings.AXES_ENABLED = settings.NORTHMARK_BEHIND_PROXY = True
    for number in range(6):
        forwarded = {"X-Forwarded-For": f"127.0.1.{number}, 127.0.0.9"}
        reply = client.post("/login/", {"username": "ada", "password": "wrong"}, headers=forwarded)
    assert reply.status_code == 429


@pytest.mark.any_database
def test_a_new_home_has_its_own_secret_key_and_no_account_and_passes_the_deployment_check(northmark):
    count = northmark(
        "shell", "--no-imports", "-c", "from django.contrib.auth.models import User; print(User.objects.count())"
    )
    assert count.stdout.strip() == "0"
    key = northmark.home / "secret_key"
    assert (len(key.read_text()) > 50, key.stat().st_mode & 0o777) == (True, 0o600)
    check = northmark("check", "--deploy", "--fail-level", "WARNING", NORTHMARK_URL="https://northmark.example.org")
    assert check.returncode == 0, check.stderr
    assert "0 silenced" in check.stdout


def test_health_is_public_and_metrics_need_a_token(client):
    assert client.get("/healthz").json() == {
        "status": "ok",
        "database": "ok",
        "broker": "not used",
        "oldest_waiting_job_s": None,
    }
    key = Token.issue(User.objects.create(username="prometheus"))[1]
    reply = client.get("/metrics", headers={"Authorization": f"Bearer {key}", "Accept": "text/plain;version=0.0.4"})
    assert 'northmark_jobs{state="failed"} 0.0' in reply.content.decode()


@pytest.mark.any_database
def test_a_first_run_that_was_cut_off_before_it_made_the_roles_is_finished_by_the_next(northmark):
    assert northmark("shell", "-v0", "-c", "Group.objects.all().delete()").returncode == 0
    assert northmark("shell", "-v0", "-c", "print(Group.objects.count())").stdout == "3\n"
