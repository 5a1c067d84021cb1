from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from processing.jobs import workers
from processing.management.arguments import login_name
from processing.models import CopyChoice, Record, WaveformFile
from processing.pipeline.checks import choices
from stations.errors import Refused

_SHORT_HASH = 8


class Command(BaseCommand):
    help = "List the records whose files disagree, pick the file to believe, or withdraw such a choice."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("action", choices=["list", "pick", "withdraw"], nargs="?", default="list")
        parser.add_argument("id", type=int, nargs="?", help="pick: the record's id; withdraw: the choice's id")
        parser.add_argument("file", nargs="?", help="pick: the file's name, or the start of its hash")
        parser.add_argument("--reason", default="", help="why; it is kept with the choice")
        parser.add_argument("--by", help="the name kept with the choice (default: your login name)")

    def handle(self, *args: Any, action: str, file: str | None, reason: str, **options: Any) -> None:
        self.stderr.style_func = None
        if action == "list":
            self._list()
            return
        if options["id"] is None or (action == "pick") != bool(file) or not reason.strip():
            usage = "RECORD_ID FILE" if action == "pick" else "CHOICE_ID"
            raise CommandError(f"Use: northmark copies {action} {usage} --reason TEXT", returncode=2)
        by = (options["by"] or login_name())[:150]
        try:
            if file:
                record = _find(Record, options["id"], "record")
                choice = choices.pick(record, _file_named(record, file), by, reason)
            else:
                choice = choices.withdraw(_find(CopyChoice, options["id"], "choice"), by, reason)
        except Refused as refusal:
            raise CommandError(refusal) from None
        self.stderr.write(f"Choice {choice.pk} is {'stored' if file else 'withdrawn'}: {choice}.")
        if failed := workers.run_waiting():
            raise CommandError(f"{failed} jobs failed. The Jobs page has their errors.")

    def _list(self) -> None:
        disputed = choices.disputed_records()
        for record in disputed:
            self.stdout.write(f"Record {record.pk}: {record}")
            for problem in record.problems:
                if problem["kind"] == "copies":
                    self.stdout.write(f"  {problem['text']}")
            for file in choices.files_to_pick_from(record):
                self.stdout.write(f"  {file.sha256[:_SHORT_HASH]}  {file.name}  (ingested {file.added_at:%Y-%m-%d})")
        for choice in CopyChoice.objects.filter(withdrawn_at=None).select_related("sensor").order_by("pk"):
            self.stdout.write(f"Choice {choice.pk}: {choice}, by {choice.by}: {choice.reason}")
        if not disputed:
            self.stderr.write("No record waits for a choice between copies.")


def _find(model: Any, pk: int, noun: str) -> Any:
    found = model.objects.filter(pk=pk).first()
    if found is None:
        raise Refused(f"There is no {noun} {pk}. `northmark copies` lists them.")
    return found


def _file_named(record: Record, name: str) -> WaveformFile:
    files = WaveformFile.objects.filter(segments__records=record).distinct()
    named = [one for one in files if f"/{one.name}".endswith(f"/{name}")]
    matches = named or [one for one in files if one.sha256.startswith(name)]
    if len(matches) != 1:
        listed = ", ".join(f"{one.sha256[:_SHORT_HASH]} ({one.name})" for one in files)
        raise Refused(f"{name!r} does not name exactly one file of this record. Its files are {listed}.")
    return matches[0]
