import json
import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand
from django.utils import timezone

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.management import import_lines
from processing.management.progress import progress_bar
from processing.models import ImportItem, Job
from processing.models.jobs import UNFINISHED
from stations.outcomes import counted

Status = ImportItem.Status


class Command(BaseCommand):
    """Reads and processes. The `qc` app's command of the same name extends this one to tell of flags."""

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
        items = run.items.iterator() if run.pk else run.entries
        for line in import_lines.lines(items, dry_run, unfolded=options["verbosity"] > 1):
            self.stderr.write(line)
        jobs = {"done": 0, "failed": 0, "waiting": 0} if dry_run else self._process()
        told = ", ".join(f"{count} {status}" for status, count in run.counts.items() if count) or "nothing to read"
        self.stderr.write(f"{counted(sum(run.counts.values()), 'file')}: {told}.")
        if jobs["failed"]:
            self.stderr.write(f"{counted(jobs['failed'], 'job')} failed. The Jobs page has the errors.")
        results = {}
        if dry_run:
            self.stderr.write("This was a dry run, and nothing was stored.")
        elif settings.CELERY_BROKER_URL:
            waiting = counted(jobs["waiting"], "job")
            self.stderr.write(f"{waiting} with the workers. When they are done, see `northmark report`.")
        else:
            results = self.tell_results()
        if as_json:
            fields = "name", "kind", "status", "summary", "notes"
            listed = [{name: getattr(item, name) for name in fields} for item in run.entries]
            report = {"id": run.pk, "dry_run": dry_run, "counts": run.counts, "items": listed, "jobs": jobs}
            self.stdout.write(json.dumps(report | results, indent=2, ensure_ascii=False))
        if run.counts[Status.REFUSED] or jobs["failed"]:
            sys.exit(1)

    def tell_results(self) -> dict[str, Any]:
        """Print what the processing found, and return the fields that it adds to the JSON."""
        self.stderr.write("See the results with `northmark report`.")
        return {}

    def _process(self) -> dict[str, int]:
        began = timezone.now()
        with progress_bar("Processing") as progress:
            failed = workers.run_waiting(progress)
        done = Job.objects.filter(state=Job.State.DONE, finished_at__gte=began).count()
        return {"done": done, "failed": failed, "waiting": Job.objects.filter(state__in=UNFINISHED).count()}
