"""Keeps the stored flags in step with what the rules find: raises, updates, reopens and clears them."""

import math
from collections.abc import Sequence
from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from processing.jobs.requests import solve_key
from processing.models import Job
from qc import alerts
from qc.models import Decision, Examination, Flag
from qc.review import freshness
from qc.review.overruling import follow_dismissals
from qc.review.running import RuleFailed, run_rules
from qc.rules.findings import Finding, Subject
from qc.rules.registry import kind_of
from stations import geometry, spans
from stations.models import Array, Orientation
from stations.models.compiled import compiled_select
from stations.models.locks import lock_array
from stations.orientations import corrections
from stations.orientations.in_force import spans_in_force

State, Action = Flag.State, Decision.Action

# An angle has really changed when it has moved by more than this, and by more than this share of what it was.
_LEAST_CHANGE_DEG, _LEAST_SHARE = 2.5, 0.25
# Published angles are rounded, so they never equal the adopted ones exactly.
_ROUNDING_DEG = 0.15
# Marks an accepted flag whose correction took its finding away. Where a reviewer overruled the estimate, it may not.
_HAS_FITTED = "correction_has_fitted"
_PRECEDENCE = [State.OPEN, State.DISMISSED, State.ACCEPTED, State.CLEARED]


def refresh(array: Array, backfill: bool = False, *, just_solved: bool = False) -> list[RuleFailed]:
    """Run the rules on an array's stored solutions, unless those wait to be made again.

    Args:
        array: Whose flags to bring up to date.
        backfill: The solutions come from old records, so alerts are gathered into one summary.
        just_solved: The solutions were stored in this transaction.

    Returns:
        The failures of any rules that raised an error. The flags of those rules are left as they were.
    """
    with transaction.atomic(savepoint=False):
        if not just_solved:  # Solving has taken this lock already.
            lock_array(array.pk)
        # The flags are locked before anything is read, so that a reviewer's decision is seen whole or not at all.
        flags = _locked_flags(array.pk)
        subject = Subject.of_array(array)
        # This comes first, since the rules must wait for any records that it sends back to be processed.
        follow_dismissals(flags, subject)
        if not (freshness.note_solved if just_solved else freshness.is_current)(array, subject):
            return []
        if not just_solved:
            Examination.objects.filter(array=array, is_put_off=True).update(is_put_off=False)
        outcome = run_rules(subject)
        matched = _match(outcome.findings, flags)
        for number, finding in enumerate(outcome.findings):
            _record(finding, matched.get(number), backfill)
        for flag in flags:
            if flag not in matched.values() and not any(one.may_have_missed(flag.kind) for one in outcome.failures):
                _retire(flag, subject)
        return outcome.failures


def refresh_put_off() -> None:
    """Run the rules on arrays for which they were put off. A job that finds its input unchanged asks for no solve."""
    for array in Array.objects.filter(examination__is_put_off=True):
        with transaction.atomic():
            refresh(array, Job.objects.filter(key=solve_key(array.pk), backfill=True).exists())


@compiled_select
def _locked_flags(array_id: int) -> QuerySet[Flag]:
    return Flag.objects.select_for_update(of=["self"]).filter(sensor__array=array_id).order_by("pk")


def _match(findings: Sequence[Finding], flags: Sequence[Flag]) -> dict[int, Flag]:
    """The stored flag of each finding that has one, by the finding's place in the list.

    The bounds of a period move as evidence grows, so the overlapping flag that starts nearest is taken.
    """
    candidates = [
        (
            flag.state == State.CLEARED,
            abs(flag.start - finding.start),
            _PRECEDENCE.index(State(flag.state)),
            -flag.pk,
            number,
            flag,
        )
        for number, finding in enumerate(findings)
        for flag in flags
        if _same_cause(finding, flag)
    ]
    matched: dict[int, Flag] = {}
    for *_, number, flag in sorted(candidates):
        if number not in matched and flag not in matched.values():
            matched[number] = flag
    return matched


def _same_cause(finding: Finding, flag: Flag) -> bool:
    if (flag.sensor_id, flag.kind, flag.evidence.get("key", "")) != (finding.sensor.pk, finding.kind, finding.key):
        return False
    # A correction that once fitted the evidence no longer does, as when a reversed channel has since been rewired.
    if flag.evidence.get(_HAS_FITTED) and flag.state == State.ACCEPTED:
        return False
    # A decision on one step says nothing of another.
    if finding.between and flag.step_after and flag.step_before and flag.state != State.OPEN:
        return finding.between[0] < flag.step_before and flag.step_after < finding.between[1]
    return spans.overlap(finding, flag)


def _corrections(flag: Flag) -> list[Orientation]:
    """What accepting the flag adopted, if it is accepted."""
    ruling = _ruling(flag) if flag.state == State.ACCEPTED else None
    return _adopted(ruling) if ruling else []


def _adopted(acceptance: Decision) -> list[Orientation]:
    return list(acceptance.orientations.filter(withdrawn_at=None))


def _record(finding: Finding, flag: Flag | None, backfill: bool) -> None:
    """Store a finding as a new flag or in its existing one, and announce it if it is news."""
    values = _values(finding)
    ruling = _ruling(flag) if flag and flag.state != State.OPEN else None
    stands = ruling is not None and not _really_changed(finding, ruling)
    if flag and flag.state == State.ACCEPTED and (stands or ruling is None):
        return
    # A flag that was accepted keeps its state, so that its correction can still be reverted by itself.
    if flag is None or flag.state == State.ACCEPTED or (ruling and ruling.action == Action.ACCEPT and _adopted(ruling)):
        flag = Flag.objects.create(sensor=finding.sensor, kind=finding.kind, **values)
        action = Action.RAISE
    elif flag.state == State.OPEN:
        worse = finding.severity > flag.severity
        _change(flag, **values)
        if not worse:
            return
        action = Action.WORSEN
    elif _stays_dismissed(flag, finding, ruling):
        _change(flag, state=State.DISMISSED, **values)
        return
    else:
        _change(flag, state=State.OPEN, **values)
        action = Action.REOPEN
    Decision.objects.create(flag=flag, action=action, reason=finding.summary, size=finding.size)
    alerts.announce(flag, worsened=action == Action.WORSEN, backfill=backfill)


def _stays_dismissed(flag: Flag, finding: Finding, ruling: Decision | None) -> bool:
    """Whether a dismissal still holds for a finding.

    An angle that dips under its threshold and comes back stays dismissed. A channel that fails a second time does not.
    """
    if ruling is None or ruling.action != Action.DISMISS:
        return flag.state == State.DISMISSED
    return not _really_changed(finding, ruling) and (flag.state == State.DISMISSED or finding.size is not None)


def _retire(flag: Flag, subject: Subject) -> None:
    """Clear a flag that has no finding. An accepted correction stays accepted until it is published."""
    if flag.state == State.CLEARED:
        return
    reason = "The cause is gone."
    if flag.state == State.ACCEPTED and flag.kind == Flag.Kind.BAD_CHANNEL:
        # A new epoch, or excluding the events that showed the fault, takes the finding away but mends nothing.
        if not any(solution.events_used for solution in subject.solutions[flag.sensor_id][-1:]):
            return
        reason = "New records show that the channel works again."
    if adopted := _corrections(flag):
        if not all(_is_published(row, subject) for row in adopted):
            if not flag.evidence.get(_HAS_FITTED):
                Flag.objects.filter(pk=flag.pk).update(evidence=flag.evidence | {_HAS_FITTED: True})
            return
        reason = "The correction is now published."
    _change(flag, state=State.CLEARED)
    Decision.objects.create(flag=flag, action=Action.CLEAR, reason=reason, size=flag.size)


def _is_published(correction: Orientation, subject: Subject) -> bool:
    """Whether the published angles are those in force, for all the time that a correction covers."""
    epochs = subject.installations[correction.sensor_id]
    for span in spans_in_force(epochs, subject.adopted[correction.sensor_id]):
        for epoch in epochs:
            time = max(span.start, epoch.start, correction.since)
            if span.covers(time) and epoch.covers(time) and correction.covers(time):
                in_force = epoch.in_force(subject.adopted[correction.sensor_id], time)
                if not corrections.same(in_force, epoch.published, _ROUNDING_DEG):
                    return False
    return True


def _ruling(flag: Flag) -> Decision | None:
    """The flag's acceptance or dismissal, unless it has since been reverted or the flag reopened."""
    last = flag.decisions.filter(action__in=[Action.ACCEPT, Action.DISMISS, Action.REVERT, Action.REOPEN]).first()
    return last if last and last.action in (Action.ACCEPT, Action.DISMISS) else None


def _really_changed(finding: Finding, ruling: Decision) -> bool:
    """Whether the finding's size has moved far enough from the one that the reviewer decided on."""
    now, then = finding.size, ruling.size
    if now is None or then is None:
        return False
    least = kind_of(finding.kind).least_change
    if least is None:
        change = abs(geometry.wrap_difference(now - then))
        least = max(_LEAST_CHANGE_DEG, finding.evidence.get("ci95_deg") or 0)
        # The size of `unoriented` is an azimuth and not an error, so a share of it would mean nothing.
        if ruling.action == Action.ACCEPT or finding.kind == Flag.Kind.UNORIENTED:
            return change > least
    else:
        change = abs(now - then)
    # A finding that was dismissed has to shrink twice as much as it has to grow before it is worth another look.
    shrunk = abs(now) < abs(then) and math.copysign(1, now) == math.copysign(1, then)
    return change > max(least, _LEAST_SHARE * abs(then)) * (2 if shrunk else 1)


def _values(finding: Finding) -> dict[str, Any]:
    after, before = finding.between or (None, None)
    return {
        "severity": finding.severity,
        "summary": finding.summary,
        "size": finding.size,
        "start": finding.start,
        "end": finding.end,
        "step_after": after,
        "step_before": before,
        "evidence": _evidence(finding),
    }


def _evidence(finding: Finding) -> dict[str, Any]:
    evidence = dict(finding.evidence)
    if finding.key:
        evidence["key"] = finding.key
    if finding.cause:
        evidence["shared_cause"] = {"key": finding.cause.key, "text": finding.cause.text}
    if finding.proposed is not None:
        evidence["proposed"] = corrections.to_json(finding.proposed)
    return evidence


def _change(flag: Flag, **values: Any) -> None:
    if changed := {name: value for name, value in values.items() if getattr(flag, name) != value}:
        flag.revise(**changed)
