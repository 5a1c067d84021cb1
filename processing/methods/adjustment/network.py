"""The network adjustment: the stable periods of every installation, with their axes against true north."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.methods.adjustment import rotations
from processing.methods.adjustment.eras import Era
from processing.methods.adjustment.evidence import Bearings, Edges, Indices, Installation, Survey
from processing.methods.adjustment.frame import Frame
from processing.methods.adjustment.north import North
from processing.methods.adjustment.series import Step, Unconfirmed
from processing.methods.adjustment.tracks import PeriodFit, Samples, axes_at, period_at
from stations.geometry import EAST, NORTH, Matrix, Vector, azimuth_of, differences, wrap_azimuth, wrap_difference


@dataclass(frozen=True)
class Check:
    """A survey beside the azimuth that all the other evidence gives for its date, where there is any."""

    survey: Survey
    azimuth_deg: float | None = None
    sigma_deg: float | None = None


@dataclass(frozen=True)
class Period:
    """What all the evidence says of one installation between two steps."""

    step: Step | None  # the step that it begins with
    axes: Matrix  # at its last event; against the reference's north where not `absolute`
    absolute: bool
    sigma_deg: float
    relative_sigma_deg: float  # the part of the error that comes from its pairs
    tilt_sigma_deg: float | None
    tilt_events: int
    anchors: tuple[str, ...]
    reference: int | None  # the index of the reference's installation
    relative_deg: float | None
    used_s: Vector
    course: list[tuple[float, float]]  # (time, degrees): the drift at each time, relative to the last event
    scatter: float | None
    checks: list[Check]
    sensors: int  # in its group
    by_consensus: bool  # the reference is not upright, so north comes from the other sensors' published azimuths
    era: Era | None = None  # what distant earthquakes say, if the azimuth rests on them
    mirrored_axes: Matrix | None = None  # its axes under the opposite wiring, while the events cannot rule that out
    unconfirmed: Unconfirmed | None = None
    events_as_published: int = 0  # this many of its earliest events agree better with the published azimuth
    learned_factor: float = 1.0  # makes the stated intervals of its pair estimates true


@dataclass(frozen=True)
class Outcome:
    """One installation's periods, and the single events behind them, against north where that is known."""

    periods: list[Period]
    pairs: Samples
    bearings: Bearings  # as azimuths of its own north, whatever its wiring
    bearings_used: np.ndarray | None = None  # false for each of those that is an outlier


def adjust(
    members: Sequence[Installation], edges: Edges, bearings: Bearings, surveys: Sequence[Survey]
) -> dict[int, Outcome]:
    """Find the stable periods of every installation, and its orientation in each, from all the evidence.

    Pair estimates join installations into groups. Each group is followed in a frame of its own, which surveys and
    distant earthquakes then turn to true north. With neither, its reference is held at its published azimuth.

    Args:
        members: The installations. The other arguments name them by their index here.
        edges: Estimates of one installation against another.
        bearings: Azimuths from distant earthquakes.
        surveys: Orientations measured in the field.

    Returns:
        The outcome for each installation, by its index. One with no evidence is left out.
    """
    outcomes = {}
    for group in groups(len(members), edges.members, edges.references):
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


def groups(count: int, members: Indices, references: Indices) -> list[list[int]]:
    """Find the groups of installations that pair estimates connect.

    Args:
        count: The number of installations.
        members: The index of one installation of each pair.
        references: The index of the other.

    Returns:
        The indices of each group, in increasing order. An installation in no pair is a group by itself.
    """
    labels = np.arange(count)
    for code in np.unique(members * count + references).tolist():
        low, high = sorted(labels[list(divmod(code, count))])
        labels[labels == high] = low
    return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]


def _outcome(frame: Frame, north: North, member: int, group: Sequence[int]) -> Outcome:
    fits, own = frame.tracks[member], north.bearings.members == member
    bearings = north.bearings[own]
    used_s = np.union1d(np.concatenate([one.used_s for one in fits]), bearings.times_s[north.used[own]])
    steps = _steps(fits, north.steps, used_s)
    times_s = [step.time_s for step in steps]
    numbers = np.searchsorted(times_s, used_s)
    solved = [
        _period(frame, north, member, group, step, used_s[numbers == number])
        for number, step in enumerate([None, *steps])
    ]
    pairs = frame.samples(member)
    offsets_deg = np.array([offset_deg for _, offset_deg in solved])
    turns_deg = offsets_deg[np.searchsorted(times_s, pairs.times_s)] + north.drifted_deg(pairs.times_s)
    pairs = replace(pairs, axes=pairs.axes @ rotations.turns(turns_deg))
    norths = axes_at(fits, bearings.times_s)[:, NORTH]
    # An estimate that is known only to within 180° is shown on the side of the solution.
    measured_deg, solved_deg = north.offsets_deg[own], offsets_deg[np.searchsorted(times_s, bearings.times_s)]
    misses_deg = differences(measured_deg, solved_deg + north.drifted_deg(bearings.times_s))
    measured_deg = measured_deg + 180 * (np.abs(misses_deg) > bearings.circles_deg / 2)
    azimuths_deg = (np.degrees(np.arctan2(norths[:, EAST], norths[:, NORTH])) + measured_deg) % 360
    periods = [period for period, _ in solved]
    if (pending := fits[-1].unconfirmed or north.unconfirmed) and pending.since_s < frame.members[member].end_s:
        periods[-1] = replace(periods[-1], unconfirmed=pending)
    return Outcome(periods, pairs, replace(bearings, azimuths_deg=azimuths_deg), north.used[own])


def _steps(fits: Sequence[PeriodFit], of_frame: Sequence[Step], used_s: Vector) -> list[Step]:
    """An installation's own steps, and those of the whole frame that it has events on both sides of."""
    steps = [one.step for one in fits if one.step]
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
    fit, era = period_at(frame.tracks[member], last_s), int(north.era(last_s))
    offset, names = north.offset(era, fit)
    axes = fit.at(last_s) @ rotations.turns(offset.offset_deg + north.drifted_deg(last_s))
    checks = _checks(north, frame.members[member], fit, era)
    tilt_sigma_deg = fit.tilt_sigma_deg
    for survey in (check.survey for check in checks):
        if fit.tilt_sigma_deg is None and survey.vertical is not None and np.linalg.det(axes) > 0:
            leaning = axes @ rotations.levelling(axes.T @ survey.vertical)
            axes = leaning @ rotations.turns(azimuth_of(axes) - azimuth_of(leaning))
            tilt_sigma_deg = survey.tilt_sigma_deg
    reference = _reference(frame, north, last_s) if frame.others else None
    relative_deg = None
    if reference is not None:
        theirs = period_at(frame.tracks[reference], last_s).at(last_s)
        relative_deg = wrap_difference(azimuth_of(fit.at(last_s)) - azimuth_of(theirs))
    distant = north.eras[era] if set(names) - {"survey", "reference"} else None
    mirrored_axes = None
    # A second sensor, or a survey that the earthquakes agree with, vouches for the wiring.
    if distant and not distant.wiring.is_decided and not frame.others and "survey" not in names:
        turn_deg = distant.wiring.mirrored_deg + north.drifted_deg(last_s)
        mirrored_axes = fit.at(last_s) @ np.diag([-1.0, 1, 1]) @ rotations.turns(turn_deg)
    period = Period(
        step=step,
        axes=axes,
        absolute=names != ("reference",) or frame.members[north.reference].published,
        sigma_deg=offset.sigma_deg,
        relative_sigma_deg=fit.sigma_deg,
        tilt_sigma_deg=tilt_sigma_deg,
        tilt_events=fit.tilt_events,
        anchors=names,
        reference=None if reference is None else group[reference],
        relative_deg=relative_deg,
        used_s=used_s,
        course=_course(fit, north, first_s, last_s),
        scatter=fit.scatter or (north.scatter if member in frame.hub else None),
        checks=checks,
        sensors=len({one.sensor for one in frame.members}),
        by_consensus=frame.by_consensus,
        era=distant,
        mirrored_axes=mirrored_axes,
        events_as_published=0 if step else max(fit.events_as_published, distant.events_as_published if distant else 0),
        learned_factor=fit.learned_factor,
    )
    return period, offset.offset_deg


def _reference(frame: Frame, north: North, time_s: float) -> int:
    """The index of the reference sensor's installation at a time."""
    sensor = frame.members[north.reference].sensor
    begun = [number for number, one in enumerate(frame.members) if one.sensor == sensor and one.start_s <= time_s]
    return max(begun, key=lambda number: frame.members[number].start_s, default=north.reference)


def _course(fit: PeriodFit, north: North, first_s: float, last_s: float) -> list[tuple[float, float]]:
    if not (drifts := [one for one in (fit.drift, north.drift) if one]):
        return []
    knots_s = [first_s, last_s, *(time_s for one in drifts for time_s in (one.start_s, one.end_s))]
    times_s = np.unique(np.clip(knots_s, first_s, last_s))
    turns_deg = np.sum([one.at(times_s) for one in drifts], axis=0)
    return list(zip(times_s.tolist(), (turns_deg - turns_deg[-1]).tolist(), strict=True)) if np.ptp(turns_deg) else []


def _checks(north: North, member: Installation, fit: PeriodFit, era: int) -> list[Check]:
    checks = []
    for tie in north.ties:
        if tie.survey and tie.stretch is fit and tie.era == era:
            check = Check(tie.survey)
            if rest := north.anchored(era, fit, without=tie):
                azimuth_deg = azimuth_of(member.case(fit.at(tie.time_s))) + rest[0].offset_deg
                azimuth_deg += float(north.drifted_deg(tie.time_s))
                check = Check(tie.survey, wrap_azimuth(azimuth_deg), rest[0].sigma_deg)
            checks.append(check)
    return checks
