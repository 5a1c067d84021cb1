import argparse
import logging
import os
import signal
import sys
import threading
import time
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import close_old_connections

from processing.jobs import workers
from processing.models import Job

_LOOK_EVERY_S = 0.5
_CHORES_EVERY_S = 30

logger = logging.getLogger(__name__)


class Command(BaseCommand):
    help = "Run jobs, polls and alerts on this machine, as `serve` does when there is no broker."
    requires_system_checks = []

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--once", action="store_true", help="finish the waiting jobs and due alerts, and return")
        parser.add_argument("--until-stdin-closes", action="store_true", help=argparse.SUPPRESS)

    def handle(self, *args: Any, once: bool, until_stdin_closes: bool, **options: Any) -> None:
        if once:
            if failed := workers.run_waiting():
                raise CommandError(f"{failed} jobs failed. The Jobs page has their errors.")
            return
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        if until_stdin_closes:
            threading.Thread(target=_stop_with_the_server, daemon=True).start()
        chores_at = 0.0
        while True:
            close_old_connections()
            try:
                chores_are_due = time.monotonic() >= chores_at
                if chores_are_due:
                    chores_at = time.monotonic() + _CHORES_EVERY_S
                    _poll()
                if chores_are_due or Job.objects.filter(state=Job.State.WAITING, sent_at=None).exists():
                    workers.run_waiting()
            except Exception:
                logger.exception("Background work failed, and is tried again shortly")
                time.sleep(_CHORES_EVERY_S)
            time.sleep(_LOOK_EVERY_S)


def _poll() -> None:
    from processing.intake.polling import poll_due

    poll_due()


def _stop_with_the_server() -> None:
    """End this process when `serve` ends. It holds our standard input, which closes even if it is killed."""
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
