"""The files in `deploy/`, run on loopback: nginx with TLS, gunicorn, a worker and beat, on PostgreSQL and Redis."""

import io
import re
import subprocess
import tomllib
from contextlib import ExitStack, contextmanager, suppress

import obspy
import pytest
import requests
from lxml import html
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.conftest import CHECKOUT
from tests.services import free_port, wait_until
from tests.stack import deployed
from tests.stack.installation import Installation


class Browser(requests.Session):
    def __init__(self, address, certificate):
        super().__init__()
        self.address, self.verify, self.trust_env = address, str(certificate), False

    def request(self, method, path, **options):
        return super().request(method, self.address + path, **{"timeout": 120} | options)

    def is_up(self):
        with suppress(requests.ConnectionError):
            return self.get("/healthz").ok

    def submit(self, path, files=None, **fields):
        fields["csrfmiddlewaretoken"] = self.cookies["csrftoken"]
        reply = self.post(path, data=fields, files=files, headers={"Origin": self.address})
        reply.raise_for_status()
        return reply

    def sign_in(self, installation):
        account = ["--no-input", "--username", "ada", "--email", ""]
        installation.run("createsuperuser", *account, DJANGO_SUPERUSER_PASSWORD="secret")
        assert self.get("/").url == f"{self.address}/login/?next=/"
        assert self.submit("/login/", username="ada", password="secret").url == f"{self.address}/"


@contextmanager
def behind_nginx(folder):
    """Gives a browser, and the port at which nginx looks for the web server."""
    http_port, https_port, web_port = free_port(), free_port(), free_port()
    with (
        deployed.nginx(folder, http_port, https_port, web_port) as certificate,
        Browser(f"https://127.0.0.1:{https_port}", certificate) as browser,
    ):
        yield browser, web_port


@pytest.mark.stack
def test_an_operator_signs_in_uploads_reviews_and_publishes_through_the_proxy(postgres, redis, records, tmp_path):
    with behind_nginx(tmp_path) as (browser, port), ExitStack() as services:
        stack = Installation(tmp_path / "home", postgres.new_database(), redis.url)
        own = {name: stack.environment[name] for name in ("NORTHMARK_HOME", "DATABASE_URL", "CELERY_BROKER_URL")}
        stack.environment |= deployed.example_settings() | own | {"NORTHMARK_URL": browser.address}
        stack.environment["NORTHMARK_PRUNE_S"] = "1"
        for name in ("web", "worker", "beat"):
            services.enter_context(deployed.unit(name, stack, port))
        wait_until(browser.is_up, "gunicorn behind nginx")
        browser.sign_in(stack)
        assert browser.get("/static/qc/site.css").ok

        files = [("files", (path.name, path.read_bytes())) for path in sorted(records.rglob("*")) if path.is_file()]
        browser.submit("/imports/upload/", files)
        stack.wait_until_idle()
        (flag,) = browser.get("/api/v1/flags/?state=open").json()["results"]
        assert browser.get(f"/flags/{flag['id']}/").ok
        preview = browser.submit("/flags/accept/", flag=f"{flag['id']}:{flag['version']}").text
        shown = {one.name: one.value for one in html.fromstring(preview).xpath("//main//input[@type='hidden']")}
        browser.submit("/flags/accept/", **shown, reason="checked", confirm="1")

        browser.cookies.clear()
        answer = browser.get("/fdsnws/station/1/query?level=channel&location=10&channel=??N")
        assert obspy.read_inventory(io.BytesIO(answer.content))[0][0][-1].azimuth == pytest.approx(20, abs=1)

        # The example file sets a retention, which beat applies.
        assert stack.ask("UPDATE processing_importrun SET started_at = '2001-01-01' RETURNING id")
        stack.wait_for("SELECT count(*) = 0 FROM processing_importrun")


@pytest.mark.stack
def test_serve_works_behind_the_proxy_too(tmp_path):
    with behind_nginx(tmp_path) as (browser, port):
        laptop = Installation(tmp_path / "home", NORTHMARK_URL=browser.address)
        with laptop.start("northmark", "serve", "--port", port):
            wait_until(browser.is_up, "serve behind nginx")
            browser.sign_in(laptop)


@pytest.mark.stack
def test_systemd_finds_no_fault_in_the_units(tmp_path):
    for file in deployed.UNITS:
        (tmp_path / file.name).write_text(deployed.with_local_programs(file.read_text()))
    checked = subprocess.run(["systemd-analyze", "verify", *tmp_path.glob("*.service")], capture_output=True, text=True)
    assert (checked.returncode, re.findall(".*northmark-.*", checked.stderr)) == (0, [])


def test_every_dependency_is_pinned_at_a_version_that_the_project_allows():
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)", (deployed.DEPLOY / "constraints.txt").read_text(), re.MULTILINE))
    wanted = map(Requirement, tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"])
    assert [one.name for one in wanted if pins.get(canonicalize_name(one.name), "0") not in one.specifier] == []


@pytest.mark.parametrize(
    ("address", "sender"),
    [
        ("http://127.0.0.1:8000", "northmark@localhost"),
        ("http://[::1]:8000", "northmark@localhost"),
        ("https://northmark.example.org", "northmark@northmark.example.org"),
    ],
)
def test_the_default_sender_is_never_at_a_bare_ip_address(address, sender, tmp_path):
    shown = Installation(tmp_path / "home").run("diffsettings", NORTHMARK_URL=address).stdout
    assert f"DEFAULT_FROM_EMAIL = {sender!r}" in shown
