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
from qc.review import roles, storing
from qc.review.previews import NO_EDITS, Edits, preview, preview_together
from stations.errors import Conflict, Refused
from stations.models import Array, Event, Orientation, Sensor

State, Action = Flag.State, Decision.Action

# Flag ids, each with the version that the reviewer saw, or None to take the flag as it is.
Seen = Mapping[int, int | None]


def accept(
    seen: Seen, *, by: str, reason: str, edits: Edits = NO_EDITS, digests: Mapping[int, str] | None = None
) -> list[Decision]:
    """Adopt what the flags' previews show, for all of them or for none.

    Args:
        seen: The flags.
        by: The reviewer's name.
        reason: Why. It is kept with the decision.
        edits: The reviewer's own azimuth or date. Several flags can share only a start date.
        digests: By flag id, the digest of the preview that was shown. If one has changed, nothing is stored.
    """
    storing.require_reason(reason)
    with _locked(seen) as chosen:
        check_open(chosen, seen)
        previews = preview_together(chosen, edits)
        for one in previews if digests is not None else ():
            shown = digests and digests.get(one.flag.pk)
            if shown != one.digest and (len(previews) == 1 or shown != preview(one.flag).digest):
                raise Conflict(f"What flag {one.flag.pk} would change is not what was shown. Look at it again.")
        decisions = []
        for one in previews:
            rows = storing.save(one, by)
            decisions.append(_record(one.flag, Action.ACCEPT, by, reason, state=State.ACCEPTED))
            decisions[-1].orientations.set(rows)
        storing.follow_up([one.flag.sensor for one in previews if one.orientations])
        return decisions


def dismiss(seen: Seen, *, by: str, reason: str) -> list[Decision]:
    """Change no published angle. The flag returns only if its finding really changes.

    Records that a `metadata` flag held back are used from now on, unless its values are impossible.
    """
    storing.require_reason(reason)
    with _locked(seen) as chosen:
        check_open(chosen, seen)
        decisions = [_record(flag, Action.DISMISS, by, reason, state=State.DISMISSED) for flag in chosen]
        # The time after a step is left to the step's flag, and may now need one of its own.
        storing.follow_up([flag.sensor for flag in chosen if flag.kind in (Flag.Kind.STEP, Flag.Kind.METADATA)])
        return decisions


def revert(seen: Seen, *, by: str, reason: str) -> list[Decision]:
    """Undo an acceptance or a dismissal. What was adopted is withdrawn, and stays in the history."""
    storing.require_reason(reason)
    with _locked(seen) as chosen:
        decisions = []
        for flag in chosen:
            if not can_revert(flag):
                raise Refused(f"Flag {flag.pk} is {flag.state}, and has no decision to revert.")
            rows = adopted_by(flag)
            storing.withdraw(rows, by, reason)
            decisions.append(_record(flag, Action.REVERT, by, reason, state=State.OPEN))
            decisions[-1].orientations.set(rows)
        storing.follow_up([flag.sensor for flag in chosen])
        return decisions


def comment(seen: Seen, *, by: str, reason: str) -> list[Decision]:
    """Add `reason` to the flags' history. It changes nothing else, so the flags' versions are not checked."""
    if not reason.strip():
        raise Refused("The comment is empty.")
    with _locked(dict.fromkeys(seen)) as chosen:
        return [_record(flag, Action.COMMENT, by, reason) for flag in chosen]


def assign(seen: Seen, *, by: str, to: User | None, reason: str = "") -> list[Decision]:
    """Give the flags to a reviewer, or with None to nobody."""
    if to is not None and not to.has_perm(roles.MAY_REVIEW):
        raise Refused(f"{to} is not a reviewer.")
    with _locked(seen) as chosen:
        return [_record(flag, Action.ASSIGN, by, f"To {to or 'nobody'}. {reason}", assignee=to) for flag in chosen]


def with_same_cause(flag: Flag) -> list[Flag]:
    """This flag and the others of its array that have the same cause and are in the same state, in order of id."""
    cause = flag.evidence.get("shared_cause")
    if not cause:
        return [flag]
    alike = Flag.objects.filter(
        sensor__array=flag.sensor.array_id, state=flag.state, evidence__shared_cause__key=cause["key"]
    )
    return list(alike.select_related("sensor__station__network").order_by("pk"))


def check_open(chosen: Sequence[Flag], seen: Seen) -> None:
    """Raises `Conflict` unless every flag is as it was seen, and open."""
    for flag in chosen:
        _check_version(flag, seen)
        if flag.state != State.OPEN:
            raise Conflict(f"Flag {flag.pk} is {flag.state}, and only an open flag can be accepted or dismissed.")


def adopted_by(flag: Flag) -> list[Orientation]:
    """The corrections that accepting this flag adopted, and that have not been withdrawn."""
    return list(Orientation.objects.standing().filter(decisions__flag=flag, decisions__action=Action.ACCEPT))


def can_revert(flag: Flag) -> bool:
    """Whether there is a decision to undo. A flag that cleared when its correction was published still has one."""
    return flag.state in (State.ACCEPTED, State.DISMISSED) or bool(adopted_by(flag))


@transaction.atomic
def exclude_event(event: Event, sensor: Sensor | None = None, *, by: str, reason: str) -> Exclusion:
    """Leave an event out of the solutions of one sensor, or of all."""
    storing.require_reason(reason)
    Event.objects.select_for_update(no_key=True).get(pk=event.pk)
    if standing := Exclusion.objects.filter(event=event, sensor=sensor, withdrawn_at=None).first():
        raise Conflict(f"{standing.by} has excluded this event already.")
    exclusion = Exclusion.objects.create(event=event, sensor=sensor, by=by, reason=reason.strip())
    _solve_again(exclusion)
    return exclusion


@transaction.atomic
def withdraw_exclusion(exclusion: Exclusion, *, by: str, reason: str) -> None:
    """Let an excluded event count again."""
    storing.require_reason(reason)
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
        # The rules lock the array and then its flags. Taking them in the same order avoids a deadlock.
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


def _record(flag: Flag, action: str, by: str, reason: str, **changes: Any) -> Decision:
    if changes:
        flag.revise(**changes)
    return Decision.objects.create(flag=flag, action=action, by=by, reason=reason.strip(), size=flag.size)
