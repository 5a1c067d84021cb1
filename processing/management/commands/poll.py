import json
from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.utils import timezone

from processing.intake import polling
from processing.jobs import workers
from processing.management.arguments import WRONG_USAGE, utc_time
from processing.models import FdsnFetch, FdsnSource
from stations.outcomes import counted


class Command(BaseCommand):
    help = "Fetch new events from the FDSN sources that are set up, and process them."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("names", nargs="*", metavar="SOURCE", help="default: every active source")
        parser.add_argument("--start", type=utc_time, metavar="TIME", help="backfill from this date or time (UTC)")
        parser.add_argument("--end", type=utc_time, metavar="TIME", help="backfill up to this one; default: now")
        parser.add_argument("--due", action="store_true", help="do only what is due, as beat does; for cron")
        parser.add_argument("--json", action="store_true", help="print the outcome as JSON")

    def handle(self, *args: Any, names: list[str], start: Any, end: Any, due: bool, **options: Any) -> None:
        if due and (names or start):
            raise CommandError("--due takes no source and no dates.", returncode=WRONG_USAGE)
        if end and not start:
            raise CommandError("--end needs --start.", returncode=WRONG_USAGE)
        end = end or timezone.now()
        if start and start >= min(end, timezone.now()):
            raise CommandError("--start must be in the past, and before --end.", returncode=WRONG_USAGE)
        self.stderr.style_func = None
        tell = self.stderr.write if options["verbosity"] else None
        sources = _sources(names)
        if due:
            polls = polling.poll_due()
        else:
            polls = [polling.backfill(one, start, end, tell) if start else polling.poll(one, tell) for one in sources]
        failed = workers.run_waiting()
        if options["json"]:
            self.stdout.write(json.dumps({"sources": [vars(poll) for poll in polls]}, indent=2))
        else:
            self.stdout.write("".join(f"{_summary(poll)}\n" for poll in polls), ending="")
        problems = [f"{poll.source}: {error}" for poll in polls for error in poll.errors]
        problems += [f"{poll.source}: the backfill did not run." for poll in polls if start and poll.skipped]
        if problems:
            problems.append("Nothing is lost: run the command again.")
        if failed:
            problems.append(f"{counted(failed, 'job')} failed. The Jobs page has the errors.")
        if problems:
            raise CommandError("\n".join(problems))


def _sources(names: list[str]) -> list[FdsnSource]:
    known = FdsnSource.objects.in_bulk(field_name="name")
    for name in names:
        if name not in known:
            there = f"There are: {', '.join(known)}." if known else "None is set up."
            raise CommandError(f"No FDSN source is named {name!r}. {there}", returncode=WRONG_USAGE)
    if chosen := [source for name, source in known.items() if (name in names if names else source.active)]:
        return chosen
    raise CommandError(
        "No FDSN source is active. Add one with `northmark fetch NET.STA --from CENTRE --follow`, on the site's"
        " Data centres page, or in the admin at /admin/processing/fdsnsource/."
    )


def _summary(poll: polling.Poll) -> str:
    if poll.skipped:
        return f"{poll.source}: not polled. {poll.skipped}"
    settled = [
        f"{count} {state}"
        for state in FdsnFetch.State.values
        if (count := poll.fetches[state]) and state != FdsnFetch.State.WAITING
    ]
    windows = ", ".join([*settled, f"{poll.waiting} waiting"])
    return f"{poll.source}: {counted(poll.new_events, 'new event')}; station windows: {windows}"
