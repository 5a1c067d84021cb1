import json
from argparse import ArgumentParser, ArgumentTypeError
from dataclasses import asdict
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand

from northmark import pruning
from stations.outcomes import counted

DEFAULT_KEEP_DAYS = 90
_MOST_DAYS = 36_500


def days(text: str) -> float:
    if not 0 <= (value := float(text)) <= _MOST_DAYS:
        raise ArgumentTypeError(f"give a number of days from 0 to {_MOST_DAYS}")
    return value


class Command(BaseCommand):
    help = (
        "Delete old finished jobs, import reports, fetches and cached plots and, on request, old waveform files."
        " Estimates, solutions, decisions and the records behind open flags always stay."
    )
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        keep_days = DEFAULT_KEEP_DAYS if settings.NORTHMARK_KEEP_DAYS is None else settings.NORTHMARK_KEEP_DAYS
        parser.add_argument(
            "--older-than",
            type=days,
            default=keep_days,
            metavar="DAYS",
            help=f"the age at which things are deleted (default: NORTHMARK_KEEP_DAYS, or {DEFAULT_KEEP_DAYS})",
        )
        parser.add_argument(
            "--waveforms",
            type=days,
            nargs="?",
            const=-1,
            metavar="DAYS",
            help="also delete waveform files that were recorded more than DAYS ago"
            " (default: NORTHMARK_KEEP_WAVEFORMS_DAYS, or as --older-than)",
        )
        parser.add_argument("--dry-run", action="store_true", help="say what would be deleted, and delete nothing")
        parser.add_argument("--json", action="store_true", help="print the counts as JSON")

    def handle(self, *args: Any, older_than: float, waveforms: float | None, dry_run: bool, **options: Any) -> None:
        if waveforms == -1:
            standing = settings.NORTHMARK_KEEP_WAVEFORMS_DAYS
            waveforms = older_than if standing is None else standing
        pruned = pruning.prune(older_than, waveforms, dry_run)
        if options["json"]:
            self.stdout.write(json.dumps(asdict(pruned) | {"dry_run": dry_run}))
            return
        verb = "Would delete" if dry_run else "Deleted"
        self.stdout.write(
            f"{verb} {counted(pruned.jobs, 'finished job')}, {counted(pruned.import_reports, 'import report')},"
            f" {pruned.fetches} fetch{'es' * (pruned.fetches != 1)} and {counted(pruned.cached_plots, 'cached plot')}"
            f" older than {older_than:g} days."
        )
        if waveforms is None:
            self.stdout.write("Waveform files are kept. Add --waveforms to delete the old ones too.")
        else:
            self.stdout.write(
                f"{verb} {counted(pruned.waveform_files, 'waveform file')} ({pruned.waveform_bytes / 1e6:,.1f} MB)"
                f" recorded more than {waveforms:g} days ago. Files that are not yet processed, and those of arrays"
                " with an open flag, are kept."
            )
