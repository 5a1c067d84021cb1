import getpass
import os
import sys
import time
from argparse import ArgumentParser
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management import call_command
from django.core.management.base import BaseCommand, CommandError
from django.utils import timezone

from processing.intake import polling
from processing.intake.polling import centres, on_request
from processing.intake.polling.client import Busy, NoService
from processing.intake.polling.pauses import Pauses
from processing.jobs import workers
from processing.management.arguments import WRONG_USAGE, finite, positive, utc_time
from processing.management.fetch_display import FetchDisplay
from processing.management.progress import progress_bar
from processing.models import FdsnFetch, FdsnSource
from processing.models.event_limits import EventLimits
from processing.models.feeds import validate_eida_token
from stations.errors import Refused
from stations.outcomes import counted

_USUAL_SPAN = timedelta(days=365)
# A pause up to this long is waited out. After a longer one, the user runs the command again.
_LONGEST_PAUSE = timedelta(seconds=90)
_PASSWORD_VARIABLE = "NORTHMARK_FDSN_PASSWORD"


class Command(BaseCommand):
    help = "Get a station's metadata, events and waveforms from a data centre, process them, and print the report."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("codes", metavar="NET[.STA]", help="such as NP.8040, or 'NP.8040.D?.HN?' for some channels only")
        add("--from", dest="centre", required=True, metavar="CENTRE", help="a name such as EARTHSCOPE, or an address")
        add("--events-from", metavar="CENTRE", help="take the earthquakes from another centre, such as USGS or ISC")
        add("--start", type=utc_time, metavar="DATE", help="UTC; default: a year before the end")
        add("--end", type=utc_time, metavar="DATE", help="UTC, and a date alone is its midnight; default: now")
        add("--follow", action="store_true", help="keep the source, so that new events are polled for")
        add("--plan", action="store_true", help="say how many events and how much data, and fetch no waveforms")
        add("--min-magnitude", type=finite, metavar="M", help="with --max-km; default: what suits the instruments")
        add("--max-km", type=positive, metavar="KM", help="with --min-magnitude: the greatest distance")
        add("--eida-token", type=Path, metavar="FILE", help="for restricted waveforms at an EIDA node")
        add("--user", help=f"for restricted waveforms; the password is asked for, or read from {_PASSWORD_VARIABLE}")
        add("--json", dest="as_json", action="store_true", help="print the report as JSON")

    def handle(self, *args: Any, follow: bool, plan: bool, **options: Any) -> None:
        self.stderr.style_func = None
        try:
            span = _span(options["start"], options["end"])
            codes, centre = on_request.code_fields(options["codes"]), centres.find(options["centre"])
            catalogue = centres.find(options["events_from"]) if options["events_from"] else centre
            limits = _limits(options["min_magnitude"], options["max_km"])
            credentials = _credentials(options["eida_token"], options["user"])
        except Refused as refusal:
            raise CommandError(str(refusal), returncode=WRONG_USAGE) from None
        source = on_request.source_for(codes, centre, catalogue.event_url, limits, credentials)
        outcome, display = self._backfill(source, span, plan)
        if outcome.skipped:
            raise CommandError(f"Nothing was fetched. {outcome.skipped} Run the command again later.")
        if display.selection is None or ("event" in display.failures and not source.fetches.exists()):
            if source.backfill_listed_until == source.backfill_start and not source.pauses:
                source.delete()
            raise CommandError(_why_nothing(outcome, display, centre, catalogue))
        problems = list(outcome.errors)
        if not plan:
            self._tell_of_missing(source)
            if follow and "event" not in display.failures:
                name = on_request.follow(source, centre, span[0]).name
                self.stderr.write(f"The source {name} is polled for new events by `northmark serve`, `work` or `poll`.")
            elif not problems:
                source.delete()
            problems += self._process()
            found = {epoch.channel.sensor.station.code for epoch in display.selection.epochs}
            stations = [f"{source.network}.{code}" for code in (["*"] if source.stations == "*" else sorted(found))]
            call_command("report", *stations, as_json=options["as_json"], stdout=self.stdout)
        if outcome.errors:
            problems.append("Nothing is lost: run the same command again, and it goes on where it stopped.")
        if problems:
            raise CommandError("\n".join(problems))

    def _backfill(
        self, source: FdsnSource, span: tuple[datetime, datetime], plan: bool
    ) -> tuple[polling.Poll, FetchDisplay]:
        """Run the backfill, and go on with it after each short pause that a centre asks for."""
        if source.backfill_start:
            self.stderr.write("Going on with the unfinished fetch of these codes.")
        has_waited = False
        while True:
            with closing(FetchDisplay(self.stderr.write, span, plan)) as display:
                try:
                    outcome = polling.backfill(source, *span, observer=display)
                except KeyboardInterrupt:
                    display.close()
                    self.stderr.write("Stopped. Run the same command again, and it goes on from here.")
                    raise
            end, now = Pauses(source).last_end, timezone.now()
            if end is None or end - now > _LONGEST_PAUSE or (has_waited and not display.steps_done):
                return outcome, display
            self.stderr.write(f"The data centre asks for a pause. Waiting {(end - now).total_seconds():.0f} s.")
            time.sleep(max(0, (end - now).total_seconds()))
            has_waited = True

    def _tell_of_missing(self, source: FdsnSource) -> None:
        fetches, states = source.fetches, FdsnFetch.State
        if short := fetches.exclude(state=states.FETCHED).exclude(error="").order_by("-start").first():
            whole, partial = (fetches.filter(state=one).count() for one in (states.FETCHED, states.PARTIAL))
            self.stderr.write(
                f"Of {counted(fetches.count(), 'request')} for waveforms, {whole} came whole and {partial} in part."
                f" The latest that did not is {short}: {short.error}"
            )

    def _process(self) -> list[str]:
        with progress_bar("Processing") as progress:
            failed = workers.run_waiting(progress)
        if settings.CELERY_BROKER_URL:
            self.stderr.write("The workers are processing the waveforms. `northmark report` will have their results.")
        return [f"{counted(failed, 'job')} failed. The Jobs page has the errors."] if failed else []


def _why_nothing(
    outcome: polling.Poll, display: FetchDisplay, centre: centres.Centre, catalogue: centres.Centre
) -> str:
    if display.selection is None:
        failure = display.failures.get("station")
        if isinstance(failure, NoService):
            return (
                f"{centre.name} has no station service. Give --from the centre that archives the waveforms. {failure}"
            )
        return f"{centre.name}: {failure or outcome.errors[-1]}"
    failure = display.failures["event"]
    if isinstance(failure, Busy):
        return f"{catalogue.name}: {failure} Run the command again after {failure.until:%Y-%m-%d %H:%M} UTC."
    what = "has no event service" if isinstance(failure, NoService) else "gave no catalogue"
    others = ", ".join(name for name in centres.CATALOGUES if name != catalogue.name)
    return (
        f"{catalogue.name} {what}. ({failure})\nName a centre for the earthquakes with --events-from: a"
        f" worldwide catalogue ({others}), or your national agency for small local events."
    )


def _span(start: datetime | None, end: datetime | None) -> tuple[datetime, datetime]:
    now = timezone.now()
    end = min(end or now, now)
    start = start or end - _USUAL_SPAN
    if start >= end:
        raise Refused("--start must be in the past, and before --end.")
    return start, end


def _limits(magnitude: float | None, distance_km: float | None) -> EventLimits | None:
    if magnitude is None and distance_km is None:
        return None
    if magnitude is None or distance_km is None or not -5 <= magnitude <= 10:
        raise Refused("Give --min-magnitude (-5 to 10) and --max-km together.")
    return EventLimits(distance_km, magnitude, distance_km, magnitude)


def _credentials(token_file: Path | None, user: str | None) -> dict[str, str]:
    if token_file and user:
        raise Refused("Give --eida-token or --user, not both.")
    if token_file:
        try:
            validate_eida_token(token := token_file.expanduser().read_text(errors="replace"))
        except OSError as error:
            raise Refused(f"{token_file} cannot be read: {error.strerror}.") from None
        except ValidationError as error:
            raise Refused(f"{token_file}: {error.messages[0]}") from None
        return {"eida_token": token, "username": "", "password": ""}
    if not user:
        return {}
    password = os.environ.get(_PASSWORD_VARIABLE) or (sys.stdin.isatty() and getpass.getpass(f"Password of {user}: "))
    if not password:
        raise Refused(f"--user needs a password. Set {_PASSWORD_VARIABLE}, or run the command in a terminal.")
    return {"eida_token": "", "username": user, "password": password}
