"""What a reviewer can do. The pages, the API and the command all call these, having checked the role themselves.

`version` is the flag's version as the reviewer saw it. If the flag has changed since, the decision is refused with
`Conflict`, so that two reviewers cannot overwrite each other. Every other refusal is `Refused`.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone

from processing.jobs import requests as job_requests
from processing.models import Exclusion
from qc.models import Decision, Flag
from qc.review import flags, roles
from qc.review.previews import NO_EDITS, Edits, preview
from stations.errors import Conflict, Refused
from stations.models import Array, Event, Orientation, Sensor
from stations.signals import orientations_changed

State, Action = Flag.State, Decision.Action

# Flag ids, each with the version that the reviewer saw, or None to take the flag as it is.
Seen = Mapping[int, int | None]


def accept(
    seen: Seen, *, by: str, reason: str, edits: Edits = NO_EDITS, digests: Mapping[int, str] | None = None
) -> list[Decision]:
    """Adopt the corrections of `preview`, for all the flags or for none. `digests` are those of the previews shown."""
    _need_reason(reason)
    if len(seen) > 1 and edits != NO_EDITS:
        raise Refused("An azimuth or a date can be edited for only one flag at a time.")
    with _locked(seen) as chosen:
        check_open(chosen, seen)
        # A later row overrides an earlier one, and a drift's epochs are the finest.
        previews = [preview(flag, edits) for flag in sorted(chosen, key=lambda flag: flag.kind == Flag.Kind.DRIFT)]
        decisions = []
        for one in previews:
            if digests is not None and digests.get(one.flag.pk) != one.digest:
                raise Conflict(f"What flag {one.flag.pk} would change is not what was shown. Look at it again.")
            for row in one.orientations:
                row.by = by
                row.save()
            decisions.append(_record(one.flag, Action.ACCEPT, by, reason, state=State.ACCEPTED))
            decisions[-1].orientations.set(one.orientations)
        _follow_up([one.flag for one in previews if one.orientations])
        return decisions


def dismiss(seen: Seen, *, by: str, reason: str) -> list[Decision]:
    """Change nothing. The flag returns only if its finding really changes."""
    _need_reason(reason)
    with _locked(seen) as chosen:
        check_open(chosen, seen)
        return [_record(flag, Action.DISMISS, by, reason, state=State.DISMISSED) for flag in chosen]


def revert(seen: Seen, *, by: str, reason: str) -> list[Decision]:
    """Undo an acceptance or a dismissal. What was adopted is withdrawn, and stays in the history."""
    _need_reason(reason)
    with _locked(seen) as chosen:
        decisions = []
        for flag in chosen:
            if not can_revert(flag):
                raise Refused(f"Flag {flag.pk} is {flag.state}, and has no decision to revert.")
            rows = adopted_by(flag)
            Orientation.objects.filter(pk__in=[row.pk for row in rows]).update(
                withdrawn_at=timezone.now(), withdrawn_by=by, withdrawn_because=reason.strip()
            )
            decisions.append(_record(flag, Action.REVERT, by, reason, state=State.OPEN))
            decisions[-1].orientations.set(rows)
        _follow_up(chosen)
        return decisions


def comment(seen: Seen, *, by: str, reason: str) -> list[Decision]:
    """A comment overwrites nothing, so it is taken whatever the version."""
    if not reason.strip():
        raise Refused("The comment is empty.")
    with _locked(dict.fromkeys(seen)) as chosen:
        return [_record(flag, Action.COMMENT, by, reason) for flag in chosen]


def assign(seen: Seen, *, by: str, to: User | None, reason: str = "") -> list[Decision]:
    if to is not None and not to.has_perm(roles.MAY_REVIEW):
        raise Refused(f"{to} is not a reviewer.")
    with _locked(seen) as chosen:
        return [_record(flag, Action.ASSIGN, by, f"To {to or 'nobody'}. {reason}", assignee=to) for flag in chosen]


def check_open(chosen: Sequence[Flag], seen: Seen) -> None:
    """Raises `Conflict` unless every flag is as it was seen, and open."""
    for flag in chosen:
        _check_version(flag, seen)
        if flag.state != State.OPEN:
            raise Conflict(f"Flag {flag.pk} is {flag.state}, and only an open flag can be accepted or dismissed.")


def adopted_by(flag: Flag) -> list[Orientation]:
    """The corrections of this flag that still stand."""
    return list(Orientation.objects.standing().filter(decisions__flag=flag, decisions__action=Action.ACCEPT))


def can_revert(flag: Flag) -> bool:
    """A flag clears when its correction is published, but the adopted rows hold until they are withdrawn."""
    return flag.state in (State.ACCEPTED, State.DISMISSED) or bool(adopted_by(flag))


@transaction.atomic
def exclude_event(event: Event, sensor: Sensor | None = None, *, by: str, reason: str) -> Exclusion:
    """Leave an event out of the solutions of one sensor, or of all."""
    _need_reason(reason)
    Event.objects.select_for_update(no_key=True).get(pk=event.pk)
    if standing := Exclusion.objects.filter(event=event, sensor=sensor, withdrawn_at=None).first():
        raise Conflict(f"{standing.by} has excluded this event already.")
    exclusion = Exclusion.objects.create(event=event, sensor=sensor, by=by, reason=reason.strip())
    _solve_again(exclusion)
    return exclusion


@transaction.atomic
def withdraw_exclusion(exclusion: Exclusion, *, by: str, reason: str) -> None:
    _need_reason(reason)
    standing = Exclusion.objects.filter(pk=exclusion.pk, withdrawn_at=None)
    if not standing.update(withdrawn_at=timezone.now(), withdrawn_by=by, withdrawn_because=reason.strip()):
        raise Conflict("This exclusion has been withdrawn already.")
    _solve_again(exclusion)


def _solve_again(exclusion: Exclusion) -> None:
    records = exclusion.event.records.all()
    records = records.filter(sensor=exclusion.sensor) if exclusion.sensor else records
    job_requests.request_solving(set(records.values_list("sensor__array", flat=True)), backfill=False)


@contextmanager
def _locked(seen: Seen) -> Iterator[list[Flag]]:
    wanted = Flag.objects.filter(pk__in=[id_ for id_ in seen if 0 < id_ < 2**63])
    with transaction.atomic():
        # Arrays first and then flags, as the rules take them, so that neither waits for the other for ever.
        arrays = Array.objects.filter(pk__in=wanted.values("sensor__array"))
        list(arrays.select_for_update(no_key=True).order_by("pk"))
        chosen = list(wanted.select_for_update(of=["self"]).select_related("sensor__array").order_by("pk"))
        if missing := set(seen) - {flag.pk for flag in chosen}:
            raise Refused(f"There is no flag {min(missing)}.")
        for flag in chosen:
            _check_version(flag, seen)
        yield chosen


def _check_version(flag: Flag, seen: Seen) -> None:
    if seen[flag.pk] not in (None, flag.version):
        last = flag.decisions.exclude(action=Action.COMMENT).filter(created_at__gte=flag.updated_at).first()
        how = f": {last.by} has {last.get_action_display().lower()} it" if last and last.by else ""
        raise Conflict(f"Flag {flag.pk} has changed since you saw it{how}. Look at it again.")


def _need_reason(reason: str) -> None:
    if not reason.strip():
        raise Refused("Give a reason. It is kept with the decision.")


def _record(flag: Flag, action: str, by: str, reason: str, **changes: Any) -> Decision:
    if changes:
        flag.revise(**changes)
    return Decision.objects.create(flag=flag, action=action, by=by, reason=reason.strip(), size=flag.size)


def _follow_up(changed: Sequence[Flag]) -> None:
    """Other flags compare with the angles in force, so the rules run at once, before the next page is shown."""
    for array in sorted({flag.sensor.array for flag in changed}, key=lambda array: array.pk):
        flags.refresh(array)
    if changed:
        orientations_changed.send(Orientation, sensor_ids=sorted({flag.sensor_id for flag in changed}))
