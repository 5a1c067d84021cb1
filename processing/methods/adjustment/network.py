"""The network adjustment: every member's stable periods, with its axes against north."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.methods.adjustment import rotations
from processing.methods.adjustment.evidence import Bearings, Edges, Installation, Survey
from processing.methods.adjustment.frame import Frame
from processing.methods.adjustment.north import North
from processing.methods.adjustment.series import Step
from processing.methods.adjustment.tracks import PeriodFit, Samples, axes_at, period_at
from stations.geometry import EAST, NORTH, Matrix, Vector, azimuth_of, wrap_azimuth, wrap_difference


@dataclass(frozen=True)
class Check:
    """A survey beside the azimuth that all the other evidence gives for its date, where there is any."""

    survey: Survey
    azimuth_deg: float | None = None
    sigma_deg: float | None = None


@dataclass(frozen=True)
class Period:
    """One member between two steps."""

    step: Step | None  # the one that it begins with
    axes: Matrix  # at its last event; against the reference's north where not `absolute`
    absolute: bool
    sigma_deg: float
    relative_sigma_deg: float  # of what its pairs say
    tilt_sigma_deg: float | None
    tilt_events: int
    anchors: tuple[str, ...]
    reference: int | None  # a member
    relative_deg: float | None
    used_s: Vector
    course: list[tuple[float, float]]  # for a drift: times, and the azimuth then less the azimuth at the last event
    scatter: float | None
    checks: list[Check]
    sensors: int  # in its group
    by_consensus: bool


@dataclass(frozen=True)
class Outcome:
    """One member's periods, and the single events behind them, against north where that is known."""

    periods: list[Period]
    pairs: Samples
    bearings: Bearings  # as azimuths of its own north, whatever its wiring


def adjust(
    members: Sequence[Installation], edges: Edges, bearings: Bearings, surveys: Sequence[Survey]
) -> dict[int, Outcome]:
    """Solve each connected group of members. A member with no evidence is left out."""
    outcomes = {}
    for group in _groups(len(members), edges):
        local = np.full(len(members), -1)
        local[group] = np.arange(len(group))
        own_edges, own_bearings = edges[local[edges.members] >= 0], bearings[local[bearings.members] >= 0]
        own_surveys = [replace(one, member=int(local[one.member])) for one in surveys if local[one.member] >= 0]
        if len(group) > 1 or own_bearings.times_s.size or own_surveys:
            own_edges = replace(own_edges, members=local[own_edges.members], references=local[own_edges.references])
            own_bearings = replace(own_bearings, members=local[own_bearings.members])
            frame = Frame([members[number] for number in group], own_edges, own_bearings, own_surveys)
            north = North(frame, own_bearings, own_surveys)
            for number, member in enumerate(group):
                outcomes[member] = _outcome(frame, north, number, group)
    return outcomes


def _groups(count: int, edges: Edges) -> list[list[int]]:
    labels = np.arange(count)
    for code in np.unique(edges.members * count + edges.references).tolist():
        low, high = sorted(labels[list(divmod(code, count))])
        labels[labels == high] = low
    return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]


def _outcome(frame: Frame, north: North, member: int, group: Sequence[int]) -> Outcome:
    stretches, own = frame.tracks[member], north.bearings.members == member
    bearings = north.bearings[own]
    used_s = np.union1d(np.concatenate([one.used_s for one in stretches]), bearings.times_s[north.used[own]])
    steps = _steps(stretches, north.steps, used_s)
    times_s = [step.time_s for step in steps]
    numbers = np.searchsorted(times_s, used_s)
    solved = [
        _period(frame, north, member, group, step, used_s[numbers == number])
        for number, step in enumerate([None, *steps])
    ]
    pairs = frame.samples(member)
    offsets_deg = np.array([offset_deg for _, offset_deg in solved])[np.searchsorted(times_s, pairs.times_s)]
    pairs = replace(pairs, axes=pairs.axes @ rotations.turns(offsets_deg + north.drifted_deg(pairs.times_s)))
    norths = axes_at(stretches, bearings.times_s)[:, NORTH]
    azimuths_deg = np.degrees(np.arctan2(norths[:, EAST], norths[:, NORTH])) + north.offsets_deg[own]
    return Outcome([period for period, _ in solved], pairs, replace(bearings, azimuths_deg=azimuths_deg % 360))


def _steps(stretches: Sequence[PeriodFit], of_frame: Sequence[Step], used_s: Vector) -> list[Step]:
    """A member's own steps, and those of the whole frame that it has events on both sides of."""
    steps = [one.step for one in stretches if one.step]
    for step in of_frame:
        taken = np.searchsorted(used_s, [-np.inf, *(one.time_s for one in steps), np.inf])
        if np.searchsorted(used_s, step.time_s) not in taken:
            steps.append(step)
    return sorted(steps, key=lambda step: step.time_s)


def _period(
    frame: Frame, north: North, member: int, group: Sequence[int], step: Step | None, used_s: Vector
) -> tuple[Period, float]:
    """The period, and the offset that took it to north."""
    first_s, last_s = used_s[[0, -1]].tolist() if used_s.size else (step.before_s if step else 0.0,) * 2
    stretch, era = period_at(frame.tracks[member], last_s), int(north.era(last_s))
    offset, names = north.offset(era, stretch)
    axes = stretch.at(last_s) @ rotations.turns(offset.offset_deg + north.drifted_deg(last_s))
    checks = _checks(north, frame.members[member], stretch, era)
    tilt_sigma_deg = stretch.tilt_sigma_deg
    for survey in (check.survey for check in checks):
        if stretch.tilt_sigma_deg is None and survey.vertical is not None and np.linalg.det(axes) > 0:
            leaning = axes @ rotations.levelling(axes.T @ survey.vertical)
            axes = leaning @ rotations.turns(azimuth_of(axes) - azimuth_of(leaning))
            tilt_sigma_deg = survey.tilt_sigma_deg
    reference = _reference(frame, north, last_s) if frame.others else None
    relative_deg = None
    if reference is not None:
        theirs = period_at(frame.tracks[reference], last_s).at(last_s)
        relative_deg = wrap_difference(azimuth_of(stretch.at(last_s)) - azimuth_of(theirs))
    period = Period(
        step=step,
        axes=axes,
        absolute=names != ("reference",) or frame.members[north.reference].published,
        sigma_deg=offset.sigma_deg,
        relative_sigma_deg=stretch.sigma_deg,
        tilt_sigma_deg=tilt_sigma_deg,
        tilt_events=stretch.tilt_events,
        anchors=names,
        reference=None if reference is None else group[reference],
        relative_deg=relative_deg,
        used_s=used_s,
        course=_course(stretch, north, first_s, last_s),
        scatter=stretch.scatter or (north.scatter if member in frame.hub else None),
        checks=checks,
        sensors=len({one.sensor for one in frame.members}),
        by_consensus=frame.by_consensus,
    )
    return period, offset.offset_deg


def _reference(frame: Frame, north: North, time_s: float) -> int:
    """The reference sensor's member at a time."""
    sensor = frame.members[north.reference].sensor
    begun = [number for number, one in enumerate(frame.members) if one.sensor == sensor and one.start_s <= time_s]
    return max(begun, key=lambda number: frame.members[number].start_s, default=north.reference)


def _course(stretch: PeriodFit, north: North, first_s: float, last_s: float) -> list[tuple[float, float]]:
    if not (drifts := [one for one in (stretch.drift, north.drift) if one]):
        return []
    knots_s = [first_s, last_s, *(time_s for one in drifts for time_s in (one.start_s, one.end_s))]
    times_s = np.unique(np.clip(knots_s, first_s, last_s))
    turns_deg = np.sum([one.at(times_s) for one in drifts], axis=0)
    return list(zip(times_s.tolist(), (turns_deg - turns_deg[-1]).tolist(), strict=True)) if np.ptp(turns_deg) else []


def _checks(north: North, member: Installation, stretch: PeriodFit, era: int) -> list[Check]:
    checks = []
    for tie in north.ties:
        if tie.survey and tie.stretch is stretch and tie.era == era:
            check = Check(tie.survey)
            if rest := north.anchored(era, stretch, without=tie):
                azimuth_deg = azimuth_of(member.case(stretch.at(tie.time_s))) + rest[0].offset_deg
                azimuth_deg += float(north.drifted_deg(tie.time_s))
                check = Check(tie.survey, wrap_azimuth(azimuth_deg), rest[0].sigma_deg)
            checks.append(check)
    return checks
