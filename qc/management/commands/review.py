import getpass
from argparse import ArgumentParser
from typing import Any

from django.contrib.auth.models import User
from django.core.management.base import BaseCommand, CommandError

from processing.management.arguments import utc_time
from qc.models import Flag
from qc.review import decisions as review
from qc.review.previews import Edits, preview
from stations.errors import Refused
from stations.geometry import Axis


class Command(BaseCommand):
    help = "Accept, dismiss, revert, comment on or assign flags. `northmark report` lists their ids."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("action", choices=["accept", "dismiss", "revert", "comment", "assign"])
        parser.add_argument("ids", metavar="FLAG_ID", type=int, nargs="+", help="several are decided all or none")
        parser.add_argument("--reason", default="", help="why; needed except to assign and with --dry-run")
        parser.add_argument("--by", help="the name kept with the decision (default: your login name)")
        parser.add_argument("--to", metavar="USERNAME", help="assign: the reviewer, or '' for nobody")
        parser.add_argument("--dry-run", action="store_true", help="accept: show the changes and store nothing")
        parser.add_argument("--azimuth", type=float, metavar="DEG", help="accept: that of the first horizontal")
        parser.add_argument("--azimuth-before", type=float, metavar="DEG", help="accept: the same before a step")
        parser.add_argument("--date", type=utc_time, metavar="TIME", help="accept: when a step happened, in UTC")

    def handle(self, *args: Any, action: str, ids: list[int], reason: str, dry_run: bool, **options: Any) -> None:
        edits = Edits(options["azimuth"], options["azimuth_before"], options["date"])
        if action != "accept" and (dry_run or edits != Edits()):
            raise CommandError("--dry-run, --azimuth, --azimuth-before and --date go with accept.", returncode=2)
        if (action == "assign") != (options["to"] is not None):
            raise CommandError("assign needs --to, and nothing else takes it.", returncode=2)
        if not (reason.strip() or dry_run or action == "assign"):
            raise CommandError("--reason is needed. It is kept with the decision.", returncode=2)
        seen, by = dict.fromkeys(ids), (options["by"] or _login_name())[:150]
        self.stderr.style_func = None
        try:
            if action == "accept":
                self._accept(ids, by, reason, edits, dry_run)
            elif action == "assign":
                review.assign(seen, by=by, to=_account(options["to"]), reason=reason)
            else:
                getattr(review, action)(seen, by=by, reason=reason)
        except Refused as refusal:
            raise CommandError(refusal) from None
        for flag in Flag.objects.filter(pk__in=ids).select_related("sensor").order_by("pk"):
            self.stderr.write(f"Flag {flag.pk} ({flag}) is {flag.state}.{' Nothing was stored.' * dry_run}")

    def _accept(self, ids: list[int], by: str, reason: str, edits: Edits, dry_run: bool) -> None:
        previews = []
        for id_ in dict.fromkeys(ids):
            if (flag := Flag.objects.filter(pk=id_).first()) is None:
                raise Refused(f"There is no flag {id_}.")
            previews.append(preview(flag, edits))
        if not dry_run:
            digests = {one.flag.pk: one.digest for one in previews}
            review.accept(dict.fromkeys(ids), by=by, reason=reason, edits=edits, digests=digests)
        for one in previews:
            for change in one.changes:
                end = f"{change.end:%Y-%m-%dT%H:%M:%S}" if change.end else "open"
                span = f"{change.start:%Y-%m-%dT%H:%M:%S} to {end:19}"
                self.stdout.write(f"{change.channel_id}  {span}  {_angles(change.before)} -> {_angles(change.after)}")
            for note in one.warnings if one.changes else [f"Flag {one.flag.pk} changes no angle."]:
                self.stderr.write(note)


def _angles(axis: Axis) -> str:
    return "/".join("unknown" if angle is None else f"{angle:g}" for angle in (axis.azimuth_deg, axis.dip_deg))


def _account(username: str) -> User | None:
    user = User.objects.filter(username=username).first()
    if username and user is None:
        raise Refused(f"There is no account named {username!r}.")
    return user


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user id may have no name.
        return "command line"
