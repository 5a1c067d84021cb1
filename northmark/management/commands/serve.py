import os
import signal
import subprocess
import sys
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.core.management.base import BaseCommand, CommandError
from django.core.wsgi import get_wsgi_application

_HOST = "127.0.0.1"
_LARGEST_UPLOAD_BYTES = 8 * 2**30


class Command(BaseCommand):
    help = "Serve the review site, the REST API and fdsnws-station on this machine."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000, help="default: 8000; 0 takes any free port")

    def handle(self, *args: Any, port: int, **options: Any) -> None:
        from waitress import create_server

        if not 0 <= port < 2**16:
            raise CommandError("--port must be between 0 and 65535.", returncode=2)
        try:
            server = create_server(
                get_wsgi_application(),
                host=_HOST,
                port=port,
                threads=6,
                max_request_body_size=_LARGEST_UPLOAD_BYTES,
                # Without the proxy's X-Forwarded-Proto, every https request looks like http and is redirected again.
                clear_untrusted_proxy_headers=not settings.NORTHMARK_BEHIND_PROXY,
            )
        except OSError as error:
            raise CommandError(f"Cannot listen on port {port}: {error.strerror}. Choose another with --port.") from None
        address = f"http://{_HOST}:{server.effective_port}"
        self.stderr.style_func = None
        self.stderr.write(f"Serving {settings.NORTHMARK_HOME} at {address}/ (Ctrl-C stops it)")
        if not User.objects.filter(is_active=True).exists():
            self.stderr.write("There is no account yet. Make one with: northmark createsuperuser")
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        worker = None if settings.CELERY_BROKER_URL else _start_worker(address)
        try:
            server.run()
        finally:
            if worker:
                worker.terminate()
                worker.wait()


def _start_worker(address: str) -> subprocess.Popen[bytes]:
    """Uploads and reviews leave jobs. They run in another process, since forking a threaded server is not safe."""
    command = [sys.executable, "-m", "northmark", "work", "--until-stdin-closes"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, env={"NORTHMARK_URL": address, **os.environ})
