"""Keeping flags in step with findings: one cause has one flag, which is raised, updated and cleared."""

import math
from collections.abc import Sequence
from typing import Any

from django.db import transaction

from qc import alerts, rules
from qc.models import Decision, Flag
from qc.rules import Finding, Subject
from stations import geometry
from stations.models import Array, Orientation, Sensor

State, Action = Flag.State, Decision.Action

# A finding has really changed when its size has moved by more than this, and by more than a share of what it was.
_LEAST_CHANGE = {Flag.Kind.GAIN: 0.0, Flag.Kind.CLOCK: 0.03, Flag.Kind.DEPTH: 0.03, Flag.Kind.SCATTER: 2.0}
_LEAST_CHANGE_DEG, _LEAST_SHARE = 2.5, 0.25
# Published angles are rounded, so they never equal the adopted ones exactly.
_ROUNDING_DEG = 0.15
_PRECEDENCE = [State.OPEN, State.DISMISSED, State.ACCEPTED, State.CLEARED]


def refresh(array: Array, backfill: bool = False) -> None:
    """Run the rules on an array's stored solutions."""
    with transaction.atomic(savepoint=False):
        Array.objects.select_for_update(no_key=True).filter(pk=array.pk).first()
        # The flags are locked before anything is read, so that a reviewer's decision is seen whole or not at all.
        flags = list(Flag.objects.select_for_update(of=["self"]).filter(sensor__array=array).order_by("pk"))
        subject = Subject(Sensor.objects.filter(array=array).select_related("station"))
        findings = rules.examine(subject)
        matched = _match(findings, flags)
        for number, finding in enumerate(findings):
            _record(finding, matched.get(number), backfill)
        for flag in flags:
            if flag not in matched.values():
                _retire(flag, subject)


def _match(findings: Sequence[Finding], flags: Sequence[Flag]) -> dict[int, Flag]:
    """Each finding's flag. The bounds of a period move as evidence grows, so the nearest that overlaps is taken."""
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
    # A reviewer's word on one step says nothing of another.
    if finding.between and flag.step_after and flag.step_before and flag.state != State.OPEN:
        return finding.between[0] <= flag.step_before and flag.step_after <= finding.between[1]
    return (flag.end is None or finding.start < flag.end) and (finding.end is None or flag.start < finding.end)


def _record(finding: Finding, flag: Flag | None, backfill: bool) -> None:
    values = _values(finding)
    ruling = _ruling(flag) if flag and flag.state != State.OPEN else None
    stands = ruling is not None and not _really_changed(finding, ruling)
    if flag and flag.state == State.ACCEPTED and (stands or ruling is None):
        return
    # An accepted flag keeps its state, so that its correction can still be reverted.
    if flag is None or flag.state == State.ACCEPTED:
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
    """A dismissed angle that dips under its threshold and comes back is old news. A channel that fails again is not."""
    if ruling is None or ruling.action != Action.DISMISS:
        return flag.state == State.DISMISSED
    return not _really_changed(finding, ruling) and (flag.state == State.DISMISSED or finding.size is not None)


def _retire(flag: Flag, subject: Subject) -> None:
    """Clear a flag that has no finding. An accepted correction stays accepted until it is published."""
    if flag.state == State.CLEARED:
        return
    reason = "The cause is gone."
    if flag.state == State.ACCEPTED:
        ruling = _ruling(flag)
        if adopted := list(ruling.orientations.filter(withdrawn_at=None)) if ruling else []:
            if not all(_is_published(row, subject) for row in adopted):
                return
            reason = "The correction is now published."
    _change(flag, state=State.CLEARED)
    Decision.objects.create(flag=flag, action=Action.CLEAR, reason=reason, size=flag.size)


def _is_published(row: Orientation, subject: Subject) -> bool:
    for installation in subject.installations[row.sensor_id]:
        time = max(row.start, installation.start)
        if installation.covers(time) and (row.end is None or time < row.end):
            for letter, axis in installation.in_force(subject.adopted[row.sensor_id], time).items():
                pair = (axis, installation.published[letter])
                directions = [geometry.direction(one.azimuth_deg or 0, one.dip_deg or 0) for one in pair]
                if geometry.angle_between(*directions) > _ROUNDING_DEG:
                    return False
    return True


def _ruling(flag: Flag) -> Decision | None:
    """The reviewer's decision that still holds."""
    last = flag.decisions.filter(action__in=[Action.ACCEPT, Action.DISMISS, Action.REVERT, Action.REOPEN]).first()
    return last if last and last.action in (Action.ACCEPT, Action.DISMISS) else None


def _really_changed(finding: Finding, ruling: Decision) -> bool:
    now, then = finding.size, ruling.size
    if now is None or then is None:
        return False
    least = _LEAST_CHANGE.get(Flag.Kind(finding.kind))
    change = abs(now - then) if least is not None else abs(geometry.wrap_difference(now - then))
    least = max(_LEAST_CHANGE_DEG, finding.evidence.get("ci95_deg") or 0) if least is None else least
    if ruling.action == Action.ACCEPT and finding.kind not in _LEAST_CHANGE:
        return change > least
    # What was not worth acting on is no more so for having shrunk a little.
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
        evidence["cause"] = {"key": finding.cause.key, "text": finding.cause.text}
    if finding.proposed is not None:
        evidence["proposed"] = {
            letter: {"azimuth": axis.azimuth_deg, "dip": axis.dip_deg} for letter, axis in finding.proposed.items()
        }
    return evidence


def _change(flag: Flag, **values: Any) -> None:
    if changed := {name: value for name, value in values.items() if getattr(flag, name) != value}:
        flag.revise(**changed)
