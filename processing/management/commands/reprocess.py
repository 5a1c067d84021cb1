from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from processing.jobs import workers
from processing.jobs.reprocessing import reprocess
from processing.methods import registry
from stations.errors import Refused
from stations.outcomes import counted


class Command(BaseCommand):
    help = "Run the methods again on stored records: all of them, or those chosen. Each option may be repeated."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        repeated: dict[str, Any] = {"action": "append", "default": []}
        parser.add_argument("--sensor", metavar="ID", help="a sensor, XX.SITE or a pattern such as 'XX.*'", **repeated)
        parser.add_argument("--event", metavar="ID", help="an event's id in any catalogue", **repeated)
        parser.add_argument("--method", choices=[one.name for one in registry.METHODS], **repeated)

    def handle(self, *args: Any, sensor: list[str], event: list[str], method: list[str], **options: Any) -> None:
        try:
            count = reprocess(sensor, event, method)
        except Refused as refusal:
            raise CommandError(refusal) from None
        self.stderr.style_func = None
        self.stderr.write(
            f"{counted(count, 'job')} {'sent to the workers' if settings.CELERY_BROKER_URL else 'to run'}."
        )
        if failed := workers.run_waiting():
            raise CommandError(f"{failed} jobs failed. The Jobs page has their errors.")
