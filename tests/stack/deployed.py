"""The services of `deploy/`, started from those very files, with only their addresses and paths changed."""

import configparser
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.conftest import CHECKOUT
from tests.services import running

DEPLOY = CHECKOUT / "deploy"
UNITS = sorted((DEPLOY / "systemd").glob("*.service"))


def with_local_programs(text):
    return text.replace("/opt/northmark/bin", str(Path(sys.executable).parent))


def example_settings():
    """The variables that the example environment file sets."""
    return dict(re.findall(r"^(\w+)=(.*)$", (DEPLOY / "northmark.env.example").read_text(), re.MULTILINE))


@contextmanager
def unit(name, installation, port):
    """Run a systemd unit's commands as systemd would: first ExecStartPre, then ExecStart."""
    parser = configparser.ConfigParser(interpolation=None)
    text = (DEPLOY / "systemd" / f"northmark-{name}.service").read_text()
    parser.read_string(with_local_programs(text).replace("127.0.0.1:8000", f"127.0.0.1:{port}"))
    options = {"env": installation.environment, "cwd": installation.home}
    installation.home.mkdir(exist_ok=True)
    if before := parser["Service"].get("ExecStartPre"):
        subprocess.run(shlex.split(before), check=True, stdout=subprocess.DEVNULL, **options)
    with running(shlex.split(parser["Service"]["ExecStart"]), **options) as process:
        yield process


@contextmanager
def nginx(folder, http_port, https_port, web_port):
    """Run nginx.conf on loopback, with a certificate for 127.0.0.1. Gives the certificate's path."""
    certificate, key = folder / "northmark.pem", folder / "northmark.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 -subj /CN=northmark"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run(["openssl", *request.split(), *names], check=True, capture_output=True)
    text = (DEPLOY / "nginx.conf").read_text()
    for shipped, local in {
        "listen 80;": f"listen 127.0.0.1:{http_port};",
        "listen 443 ": f"listen 127.0.0.1:{https_port} ",
        "127.0.0.1:8000": f"127.0.0.1:{web_port}",
        "/etc/ssl/certs/northmark.pem": str(certificate),
        "/etc/ssl/private/northmark.key": str(key),
    }.items():
        assert shipped in text
        text = text.replace(shipped, local)
    spools = "".join(f"{use}_temp_path {folder}/{use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    main = f"daemon off; master_process off; pid {folder}/nginx.pid; error_log stderr; events {{}}"
    user = "user root;" if os.geteuid() == 0 else ""
    (folder / "nginx.conf").write_text(f"{user} {main} http {{ access_log off; {spools}\n{text}}}")
    program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin") or "nginx"
    with running([program, "-e", "stderr", "-p", folder, "-c", folder / "nginx.conf"]):
        yield certificate
