"""Turns a solution into corrections: the angles of each channel, and the epochs that follow a drift."""

import math
from collections.abc import Collection, Sequence
from datetime import datetime, time
from itertools import pairwise

import numpy as np

from processing.methods import registry as methods
from processing.solving.installations import moment
from qc.rules.comparisons import Comparison
from stations import geometry
from stations.models import Orientation
from stations.orientations import corrections
from stations.orientations.corrections import Angles
from stations.outcomes import counted

Aspect = Orientation.Aspect

# A drift becomes epochs that are each within 1° of the truth, but no more of them than a data centre will put up with.
EPOCH_TURN_DEG, _MOST_EPOCHS = 2.0, 24
_ANCHORS = {"reference": "reference sensor", "survey": "survey"}
_VERTICAL_DEG = 60.0


def correction(
    comparison: Comparison, aspects: Collection[str], start: datetime, end: datetime | None, drift_deg: float = 0.0
) -> Orientation:
    """An unsaved correction that takes some aspects from the solution, and leaves the others as they are in force.

    Args:
        comparison: The period whose solution is adopted.
        aspects: Which of azimuth, tilt and wiring to adopt.
        start: When the correction starts.
        end: When it ends, or None.
        drift_deg: How far clockwise of the solution's azimuth the sensor pointed during that time.
    """
    solution, epoch = comparison.solution, comparison.installation
    in_force = epoch.in_force(comparison.adopted, max(start, comparison.course[0][0]))
    angles = _adopted_angles(comparison, in_force, aspects, drift_deg)
    sets_azimuth, sets_tilt = Aspect.AZIMUTH in aspects, Aspect.TILT in aspects
    basis = ["pairs"] * (solution.reference_id is not None)
    basis += [_ANCHORS.get(name) or f"{methods.entry(name).label}s" for name in solution.anchors]
    return Orientation(
        sensor=comparison.sensor,
        source=Orientation.Source.ADOPTED,
        start=start,
        end=end,
        azimuth_deg=angles[epoch.first_horizontal].azimuth_deg if epoch.first_horizontal else None,
        uncertainty_deg=solution.ci95_deg if sets_azimuth else None,
        tilt_deg=solution.tilt_deg if sets_tilt else None,
        tilt_azimuth_deg=solution.tilt_azimuth_deg if sets_tilt else None,
        tilt_uncertainty_deg=solution.tilt_ci95_deg if sets_tilt else None,
        axes=corrections.to_json(angles),
        aspects=sorted(map(str, aspects)),
        previous_axes=corrections.to_json(in_force),
        method=f"northmark: {', '.join(basis)}"[:100],
        note=f"The {listed(aspects)} estimated from {counted(solution.events_used, 'event')}."
        + (f" {solution.note}" if sets_azimuth or sets_tilt else ""),
    )


def needs_north(comparison: Comparison, aspects: Collection[str]) -> bool:
    """Whether adopting these aspects takes an azimuth from the solution. Reversing a known direction does not."""
    if set(aspects) != {Aspect.WIRING}:
        return True
    in_force = comparison.installation.in_force(comparison.adopted, comparison.course[0][0])
    return corrections.triad(in_force) is None and not _reversed_verticals(
        in_force, _estimate(comparison, aspects, 0.0)
    )


def listed(aspects: Collection[str]) -> str:
    """Such as "azimuth and tilt"."""
    *others, last = sorted(map(str, aspects))
    return f"{', '.join(others)} and {last}" if others else last


def drift_epochs(comparison: Comparison) -> list[tuple[datetime, float]]:
    """(start, degrees) for each epoch that follows a drift, where the degrees are relative to the solution's azimuth.

    The first starts with the period, and the others at midnight, after equal turns. With no drift there is only one.
    """
    times_s, turns_deg = np.array([(when.timestamp(), turn_deg) for when, turn_deg in comparison.course]).T
    if np.ptp(turns_deg) <= comparison.thresholds.drift_deg:
        return [(comparison.solution.start, 0.0)]
    travelled_deg = np.concatenate([[0], np.cumsum(np.abs(np.diff(turns_deg)))])
    count = min(math.ceil(travelled_deg[-1] / EPOCH_TURN_DEG), _MOST_EPOCHS)
    cuts = map(moment, np.interp(np.linspace(0, travelled_deg[-1], count + 1)[1:-1], travelled_deg, times_s))
    midnights = {datetime.combine(cut.date(), time(), cut.tzinfo) for cut in cuts}
    starts = [comparison.solution.start, *sorted(one for one in midnights if one > comparison.course[0][0])]
    edges_deg = np.interp([*(start.timestamp() for start in starts), times_s[-1]], times_s, turns_deg)
    return [(start, float(a + b) / 2) for start, (a, b) in zip(starts, pairwise(edges_deg), strict=True)]


def turn(rows: Sequence[Orientation], turn_deg: float) -> None:
    """Turn corrections clockwise about the vertical, away from the estimate, on a reviewer's word."""

    def turned(angle_deg: float | None) -> float | None:
        return None if angle_deg is None else geometry.wrap_azimuth(angle_deg + turn_deg, 2)

    for row in rows:
        row.axes = {
            letter: axis if axis["dip"] in (-90, 90) else axis | {"azimuth": turned(axis["azimuth"])}
            for letter, axis in row.axes.items()
        }
        row.azimuth_deg, row.tilt_azimuth_deg = turned(row.azimuth_deg), turned(row.tilt_azimuth_deg)
        row.aspects = row.aspects and sorted({*row.aspects, Aspect.AZIMUTH.value})
        if row.uncertainty_deg is not None:
            # The exported bounds still hold the estimate's own interval.
            row.uncertainty_deg = min(round(row.uncertainty_deg + abs(turn_deg), 2), 180)
        row.method = "northmark: set by a reviewer"
        row.note += f" The reviewer set the azimuth {turn_deg:+g}° from the estimate."


def _adopted_angles(comparison: Comparison, in_force: Angles, aspects: Collection[str], drift_deg: float) -> Angles:
    if corrections.triad(in_force) is not None:
        return corrections.with_aspects(in_force, _estimate(comparison, aspects, drift_deg), aspects, in_force)
    # With an angle unknown, the channels can only be corrected one by one.
    estimate = _estimate(comparison, {*aspects, Aspect.AZIMUTH, Aspect.WIRING}, drift_deg)
    verticals = _reversed_verticals(in_force, estimate)
    if set(aspects) == {Aspect.WIRING} and verticals:
        return in_force | {letter: estimate[letter] for letter in verticals}
    return estimate | {letter: in_force[letter] for letter in verticals if Aspect.WIRING not in aspects}


def _estimate(comparison: Comparison, aspects: Collection[str], drift_deg: float) -> Angles:
    """Each channel's angles, with these aspects as estimated and the others as in force."""
    axes = comparison.expected()
    if Aspect.TILT in aspects:
        axes = comparison.case()
    elif Aspect.AZIMUTH in aspects:
        axes = axes @ geometry.turned_axes(comparison.turn_deg())
    if Aspect.WIRING in aspects and comparison.miswirings:
        axes = comparison.miswirings[0].matrix @ axes
    epoch = comparison.installation
    vectors = np.array([epoch.layout[letter] for letter in sorted(epoch.layout)]) @ axes
    return corrections.angles_of(vectors @ geometry.turned_axes(drift_deg), epoch.published, digits=1)


def _reversed_verticals(in_force: Angles, estimate: Angles) -> list[str]:
    """The letter of the vertical channel, if the estimate has it pointing the other way."""
    return [
        letter
        for letter, axis in in_force.items()
        if (axis.dip_deg or 0) * (estimate[letter].dip_deg or 0) < -(_VERTICAL_DEG**2)
    ]
