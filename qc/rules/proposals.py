"""The corrections that accepting a flag would adopt."""

import math
from collections.abc import Iterator
from datetime import datetime, time
from itertools import pairwise

import numpy as np

from processing.solving.installations import moment
from qc.models import Flag
from qc.rules.comparisons import Comparison, compare_periods
from qc.rules.findings import Subject
from stations import geometry
from stations.models import Orientation

CORRECTABLE = {
    Flag.Kind.MISORIENTED,
    Flag.Kind.TILTED,
    Flag.Kind.STEP,
    Flag.Kind.DRIFT,
    Flag.Kind.REVERSED_POLARITY,
    Flag.Kind.SWAPPED_CHANNELS,
}
# A drift becomes epochs that are each within 1° of the truth, but no more than a data centre will put up with.
_EPOCH_TURN_DEG, _MOST_EPOCHS = 2.0, 24
_METHODS = {"reference": "reference sensor", "survey": "survey", "p_wave": "P waves", "rayleigh": "Rayleigh waves"}


def propose(flag: Flag) -> list[Orientation]:
    """Unsaved adopted rows in order of time. There are none for a kind that changes no angle, or with no north."""
    periods = list(compare_periods(Subject([flag.sensor]))) if flag.kind in CORRECTABLE else []
    if not periods:
        return []
    stance = min(periods, key=lambda one: abs(one.solution.start - flag.start))
    chosen = [stance.previous, stance] if flag.kind == Flag.Kind.STEP else [stance]
    if not all(one and one.solution.axes for one in chosen):
        return []
    return [row for one in chosen if one for row in _rows(one, flag)]


def _rows(stance: Comparison, flag: Flag) -> Iterator[Orientation]:
    """A tilt that is not flagged is left as it is in force, since a few events' noise would become metadata."""
    solution, axes = stance.solution, stance.found()
    if not stance.is_tilted:
        axes = stance.expected() @ geometry.turned_axes(stance.turn_deg())
        axes = stance.miswirings[0].matrix @ axes if stance.miswirings else axes
    # A step gives two epochs. Where there is a drift as well, that has a flag of its own.
    epochs = [(solution.start, 0.0)] if flag.kind == Flag.Kind.STEP else _epochs(stance)
    ends = [*(start for start, _ in epochs[1:]), solution.end]
    basis = ["pairs"] * (solution.reference_id is not None) + [_METHODS[name] for name in solution.anchors]
    for (start, turn_deg), end in zip(epochs, ends, strict=True):
        components = _components(stance, axes @ geometry.turned_axes(turn_deg))
        first = components.get(stance.installation.first_horizontal or "", {})
        events = f"{solution.events_used} event{'' if solution.events_used == 1 else 's'}"
        yield Orientation(
            sensor=stance.sensor,
            source=Orientation.Source.ADOPTED,
            start=start,
            end=end,
            azimuth_deg=first.get("azimuth"),
            uncertainty_deg=solution.ci95_deg,
            tilt_deg=solution.tilt_deg if stance.is_tilted else None,
            tilt_azimuth_deg=solution.tilt_azimuth_deg if stance.is_tilted else None,
            tilt_uncertainty_deg=solution.tilt_ci95_deg if stance.is_tilted else None,
            axes=components,
            method=f"northmark: {', '.join(basis)}",
            note=f"Estimated from {events}, on a finding of {flag.get_kind_display().lower()}. {solution.note}",
        )


def _components(stance: Comparison, axes: geometry.Matrix) -> dict[str, dict[str, float]]:
    components = {}
    for letter, axis in sorted(stance.installation.components(axes).items()):
        azimuth_deg, dip_deg = geometry.wrap_azimuth(axis.azimuth_deg or 0, 1), round(axis.dip_deg or 0, 1) + 0.0
        if abs(dip_deg) == 90:
            azimuth_deg = stance.installation.published[letter].azimuth_deg or 0.0
        components[letter] = {"azimuth": azimuth_deg, "dip": dip_deg}
    return components


def _epochs(stance: Comparison) -> list[tuple[datetime, float]]:
    """The start of each epoch, and its azimuth less the solution's. They begin at midnight, at equal turns."""
    times_s, turns_deg = np.array([(when.timestamp(), turn_deg) for when, turn_deg in stance.course]).T
    if np.ptp(turns_deg) <= stance.thresholds.drift_deg:
        return [(stance.solution.start, 0.0)]
    travelled = np.concatenate([[0], np.cumsum(np.abs(np.diff(turns_deg)))])
    count = min(math.ceil(travelled[-1] / _EPOCH_TURN_DEG), _MOST_EPOCHS)
    cuts = map(moment, np.interp(np.linspace(0, travelled[-1], count + 1)[1:-1], travelled, times_s))
    midnights = {datetime.combine(cut.date(), time(), cut.tzinfo) for cut in cuts}
    starts = [stance.solution.start, *sorted(one for one in midnights if one > stance.course[0][0])]
    edges_deg = np.interp([*(start.timestamp() for start in starts), times_s[-1]], times_s, turns_deg)
    return [(start, float(a + b) / 2) for start, (a, b) in zip(starts, pairwise(edges_deg), strict=True)]
