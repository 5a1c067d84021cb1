import json
import sys
from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand
from django.utils import timezone

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.management.progress import progress_bar
from processing.models import ImportItem, ImportRun, Job
from processing.models.jobs import UNFINISHED
from stations.outcomes import counted

Status = ImportItem.Status
# Every refusal is named. Of the rest, a terminal gets the first few, and the import report has all.
_MOST_LINES, _MOST_NOTES = 20, 2


class Command(BaseCommand):
    help = "Read files, folders and archives of any supported kind, in any order, and process what is new."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", metavar="PATH", nargs="+", type=Path)
        parser.add_argument("--json", dest="as_json", action="store_true", help="print the import report as JSON")
        parser.add_argument("--dry-run", action="store_true", help="show the import report, and store nothing")

    def handle(self, *args: Any, paths: list[Path], as_json: bool, dry_run: bool, **options: Any) -> None:
        self.stderr.style_func = None
        with progress_bar("Reading") as progress:
            run = ingest(paths, dry_run=dry_run, progress=progress)
        for line in _lines(run, everything=dry_run or options["verbosity"] > 1):
            self.stderr.write(line)
        jobs = {"done": 0, "failed": 0, "waiting": 0} if dry_run else self._process()
        told = ", ".join(f"{count} {status}" for status, count in run.counts.items() if count) or "nothing to read"
        self.stderr.write(f"{counted(sum(run.counts.values()), 'file')}: {told}.")
        self.stderr.write(_closing(dry_run, jobs))
        if as_json:
            fields = "name", "kind", "status", "summary", "notes"
            items = [{name: getattr(item, name) for name in fields} for item in run.entries]
            report = {"id": run.pk, "dry_run": dry_run, "counts": run.counts, "items": items, "jobs": jobs}
            self.stdout.write(json.dumps(report, indent=2, ensure_ascii=False))
        if run.counts[Status.REFUSED] or jobs["failed"]:
            sys.exit(1)

    def _process(self) -> dict[str, int]:
        began = timezone.now()
        with progress_bar("Processing") as progress:
            failed = workers.run_waiting(progress)
        done = Job.objects.filter(state=Job.State.DONE, finished_at__gte=began).count()
        return {"done": done, "failed": failed, "waiting": Job.objects.filter(state__in=UNFINISHED).count()}


def _lines(run: ImportRun, everything: bool) -> Iterator[str]:
    lesser, refusals = [], []
    for item in run.items.iterator() if run.pk else run.entries:
        line = f"{item.status}: {item.name}: {item.summary}"
        if item.status == Status.REFUSED:
            refusals.append(line)
        elif everything or item.status in (Status.WAITING, Status.SKIPPED):
            lesser.append(line)
        if everything or item.status != Status.UNCHANGED:
            shown = item.notes if everything else item.notes[:_MOST_NOTES]
            more = [f"and {len(item.notes) - len(shown)} more notes"] if len(shown) < len(item.notes) else []
            lesser += [f"note: {item.name}: {note}" for note in [*shown, *more]]
    yield from lesser if everything else lesser[:_MOST_LINES]
    if not everything and len(lesser) > _MOST_LINES:
        yield f"… and {len(lesser) - _MOST_LINES} more lines, which --json and the Imports page have."
    yield from refusals


def _closing(dry_run: bool, jobs: dict[str, int]) -> str:
    if dry_run:
        return "This was a dry run, and nothing was stored."
    if settings.CELERY_BROKER_URL:
        return f"{counted(jobs['waiting'], 'job')} with the workers."
    failed = f", and {jobs['failed']} failed (the Jobs page has their errors)" if jobs["failed"] else ""
    return f"{counted(jobs['done'], 'job')} done{failed}. See the results with `northmark report`."
