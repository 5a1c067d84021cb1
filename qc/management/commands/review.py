from argparse import ArgumentParser
from datetime import datetime
from typing import Any

from django.contrib.auth.models import User
from django.core.management.base import BaseCommand, CommandError

from processing.jobs import workers
from processing.management.arguments import WRONG_USAGE, login_name, utc_time
from qc.models import Adoption, Flag
from qc.review import adoptions
from qc.review import decisions as review
from qc.review.previews import Edits, Effect, preview_together
from stations.errors import Refused
from stations.geometry import Axis
from stations.models import Orientation, Sensor

_ON_FLAGS = ["accept", "dismiss", "revert", "comment", "assign"]
_LATEST = "latest"


class Command(BaseCommand):
    help = (
        "Decide on flags, whose ids `northmark report` lists. "
        "Or adopt a sensor's solution or survey with no flag, as in `review adopt XX.SITE.D1.?N`."
    )
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("action", choices=[*_ON_FLAGS, "adopt", "revert-adoption"])
        parser.add_argument(
            "ids",
            metavar="ID",
            nargs="+",
            help="flags, which are decided all or none; for adopt, a sensor; for revert-adoption, a sensor or adoption",
        )
        parser.add_argument("--reason", default="", help="why; needed except to assign and with --dry-run")
        parser.add_argument("--by", help="the name kept with the decision (default: your login name)")
        parser.add_argument("--to", metavar="USERNAME", help="assign: the reviewer, or '' for nobody")
        parser.add_argument("--same-cause", action="store_true", help="also decide the flags that have the same cause")
        parser.add_argument("--dry-run", action="store_true", help="accept, adopt: show the changes and store nothing")
        parser.add_argument("--azimuth", type=float, metavar="DEG", help="accept, adopt: that of the first horizontal")
        parser.add_argument("--azimuth-before", type=float, metavar="DEG", help="accept: the same before a step")
        parser.add_argument(
            "--date", type=utc_time, metavar="TIME", help="accept, adopt: from when the correction applies, in UTC"
        )
        parser.add_argument(
            "--at", type=utc_time, metavar="TIME", help="adopt: a time in the period to adopt (default: the latest)"
        )
        parser.add_argument(
            "--survey",
            nargs="?",
            const=_LATEST,
            type=lambda text: text if text == _LATEST else utc_time(text),
            metavar="DATE",
            help="adopt: the sensor's latest survey, or that of this date, in place of its solution",
        )

    def handle(self, *args: Any, action: str, ids: list[str], reason: str, dry_run: bool, **options: Any) -> None:
        edits = Edits(options["azimuth"], options["azimuth_before"], start=options["date"])
        _check_usage(action, ids, bool(dry_run or edits != Edits()), options)
        if not (reason.strip() or dry_run or action == "assign"):
            raise CommandError("--reason is needed. It is kept with the decision.", returncode=WRONG_USAGE)
        who = {"by": (options["by"] or login_name())[:150], "reason": reason}
        self.stderr.style_func = None
        try:
            if action == "adopt":
                self._adopt(_sensor(ids[0]), options["at"], options["survey"], edits, dry_run, who)
            elif action == "revert-adoption":
                adoption = _adoption(str(ids[0]))
                adoptions.revert(adoption, **who)
                self.stderr.write(f"{adoption} is reverted: {adoption.summary}")
            else:
                to = _account(options["to"] or "")
                self._decide(action, _flags(ids, options["same_cause"]), edits, dry_run, to, who)
        except Refused as refusal:
            raise CommandError(refusal) from None

    def _decide(
        self, action: str, flags: list[Flag], edits: Edits, dry_run: bool, to: User | None, who: dict[str, Any]
    ) -> None:
        seen = dict.fromkeys(flag.pk for flag in flags)
        if action == "accept":
            previews = preview_together(flags, edits)
            if not dry_run:
                review.accept(seen, edits=edits, digests={one.flag.pk: one.digest for one in previews}, **who)
            for one in previews:
                self._show(one, f"Flag {one.flag.pk}{'' if one.changes else ' changes no angle'}. {one.description}")
        elif action == "assign":
            review.assign(seen, to=to, **who)
        else:
            getattr(review, action)(seen, **who)
            # Dismissing a `metadata` flag, or reverting that, changes which records are used.
            is_metadata = action != "comment" and any(flag.kind == Flag.Kind.METADATA for flag in flags)
            if is_metadata and (failed := workers.run_waiting()):
                raise CommandError(f"{failed} jobs failed. The Jobs page has their errors.")
        for flag in Flag.objects.filter(pk__in=seen).select_related("sensor").order_by("pk"):
            self.stderr.write(f"Flag {flag.pk} ({flag}) is {flag.state}.{' Nothing was stored.' * dry_run}")

    def _adopt(
        self,
        sensor: Sensor,
        at: datetime | None,
        survey_date: datetime | str | None,
        edits: Edits,
        dry_run: bool,
        who: dict[str, Any],
    ) -> None:
        survey = _survey(sensor, survey_date) if survey_date else None
        shown = adoptions.preview(sensor, at=at, survey=survey, edits=edits)
        outcome = "Nothing was stored."
        if not dry_run:
            adoption = adoptions.adopt(sensor, at=at, survey=survey, edits=edits, digest=shown.digest, **who)
            outcome = f"Adopted. To undo it: northmark review revert-adoption {adoption.pk} --reason TEXT"
        self._show(shown, shown.description)
        self.stderr.write(outcome)

    def _show(self, effect: Effect, heading: str) -> None:
        self.stderr.write(heading)
        for change in effect.changes:
            end = f"{change.end:%Y-%m-%dT%H:%M:%S}" if change.end else "open"
            span = f"{change.start:%Y-%m-%dT%H:%M:%S} to {end:19}"
            self.stdout.write(f"{change.channel_id}  {span}  {_angles(change.before)} -> {_angles(change.after)}")
        if effect.start:
            evidence = f" Its first evidence is of {effect.first_evidence:%Y-%m-%d}." if effect.first_evidence else ""
            self.stderr.write(f"The correction applies from {effect.start:%Y-%m-%d} (--date sets that).{evidence}")
        for warning in effect.warnings:
            self.stderr.write(f"Warning: {warning}")


def _check_usage(action: str, ids: list[str], has_edits: bool, options: dict[str, Any]) -> None:
    mistakes = {
        "--dry-run, --azimuth, --azimuth-before and --date go with accept or adopt.": has_edits
        and action not in ("accept", "adopt"),
        "assign needs --to, and nothing else takes it.": (action == "assign") != (options["to"] is not None),
        "--at and --survey go with adopt.": action != "adopt" and (options["at"] or options["survey"]),
        f"{action} takes one id, and no --same-cause.": action not in _ON_FLAGS
        and (len(ids) > 1 or options["same_cause"]),
        "A flag's id is a number. `northmark report` lists them.": action in _ON_FLAGS
        and not all(str(id_).removeprefix("-").isdecimal() for id_ in ids),
    }
    for message, is_made in mistakes.items():
        if is_made:
            raise CommandError(message, returncode=WRONG_USAGE)


def _flags(ids: list[str], with_same_cause: bool) -> list[Flag]:
    flags = []
    for id_ in ids:
        if (flag := Flag.objects.filter(pk=int(id_)).first()) is None:
            raise Refused(f"There is no flag {id_}.")
        flags += review.with_same_cause(flag) if with_same_cause else [flag]
    return list(dict.fromkeys(flags))


def _sensor(name: str) -> Sensor:
    """The sensor with this id, or that has a channel with this id."""
    sensor = Sensor.objects.filter(code__in=[name, f"{name[:-3]}?{name[-2:-1]}"]).first()
    if sensor is None:
        raise Refused(f"There is no sensor {name!r}. Ids look like XX.SITE.D1.?N, and `northmark report` lists them.")
    return sensor


def _survey(sensor: Sensor, date: datetime | str) -> Orientation:
    surveys = sensor.orientations.standing().filter(source=Orientation.Source.MEASURED).order_by("start", "pk")
    on_date = f" on {date:%Y-%m-%d}" if isinstance(date, datetime) else ""
    survey = (surveys.filter(start__date=date.date()) if isinstance(date, datetime) else surveys).last()
    if survey is None:
        raise Refused(f"{sensor} has no survey{on_date}.")
    return survey


def _adoption(name: str) -> Adoption:
    """The adoption with this number, or a sensor's latest that has not been reverted."""
    if name.isdecimal():
        adoption = Adoption.objects.filter(pk=int(name)).first()
    else:
        adoption = _sensor(name).adoptions.filter(reverted_at=None).first()
    if adoption is None:
        raise Refused(f"There is no adoption {name}." if name.isdecimal() else f"{name} has no adoption to revert.")
    return adoption


def _angles(axis: Axis) -> str:
    return "/".join("unknown" if angle is None else f"{angle:g}" for angle in (axis.azimuth_deg, axis.dip_deg))


def _account(username: str) -> User | None:
    user = User.objects.filter(username=username).first()
    if username and user is None:
        raise Refused(f"There is no account named {username!r}.")
    return user
