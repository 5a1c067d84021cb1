import logging
import signal
import sys
import time
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import close_old_connections
from django.utils import timezone

from processing.intake.ingest import ingest
from processing.intake.watching import WatchedFolder
from processing.jobs import workers
from processing.management.arguments import WRONG_USAGE
from processing.models import ImportItem, ImportRun
from stations.outcomes import counted

_LOOK_EVERY_S = 0.5
# A folder of a million files is looked at less often, so that scanning takes a tenth of a core at most.
_REST_TO_SCAN = 10
_CHORES_EVERY_S = 30

logger = logging.getLogger(__name__)


class Command(BaseCommand):
    help = "Ingest and process what is in a folder, and then whatever appears or changes in it, until stopped."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", metavar="DIR", type=Path)
        parser.add_argument(
            "--settle",
            dest="settle_s",
            type=float,
            default=5.0,
            metavar="SECONDS",
            help="for how long a file must stay unchanged to be taken as whole; default: 5",
        )

    def handle(self, *args: Any, folder: Path, settle_s: float, **options: Any) -> None:
        if not folder.is_dir():
            raise CommandError(f"{folder} is not a folder.", returncode=WRONG_USAGE)
        if not 0 < settle_s <= 86400:
            raise CommandError("--settle must be above 0, and a day at most.", returncode=WRONG_USAGE)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        self.stderr.style_func = None
        self.stderr.write(f"Watching {folder}. Stop with Ctrl-C.")
        watched, chores_at_s = WatchedFolder(folder, settle_s), 0.0
        while True:
            began_s = time.monotonic()
            paths = watched.ready(began_s)
            rest_s = max(_LOOK_EVERY_S, _REST_TO_SCAN * (time.monotonic() - began_s))
            if paths or began_s >= chores_at_s:
                chores_at_s = began_s + _CHORES_EVERY_S
                try:
                    close_old_connections()
                    self._take(watched, paths)
                except Exception:
                    logger.exception("Taking files from %s failed, and is tried again shortly", folder)
                    rest_s = _CHORES_EVERY_S
            time.sleep(rest_s)

    def _take(self, watched: WatchedFolder, paths: list[Path]) -> None:
        """Ingest and process new files. With none, it still finishes waiting jobs and sends the alerts that are due."""
        run = ingest(paths, origin=ImportRun.Origin.WATCH) if paths else None
        watched.mark_taken(paths)
        if failed := workers.run_waiting():
            self.stderr.write(f"{counted(failed, 'job')} failed. The Jobs page has the errors.")
        if run:
            for item in run.items.filter(status=ImportItem.Status.REFUSED):
                self.stderr.write(f"refused: {item.name}: {item.summary}")
            told = ", ".join(f"{count} {status}" for status, count in run.counts.items() if count)
            self.stderr.write(
                f"{timezone.now():%Y-%m-%d %H:%M:%S} {counted(sum(run.counts.values()), 'file')}: {told}."
            )
