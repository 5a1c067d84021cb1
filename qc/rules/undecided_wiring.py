"""A lone sensor whose earthquakes come from too few directions to tell a turn from mirrored horizontals.

For sources in one direction, a reversed horizontal or swapped ones look just like a turn. Until other directions
decide, the flag names the likelier cause, says that the other is possible, and proposes no correction.
"""

import numpy as np

from processing.methods.adjustment import rotations, wiring
from processing.solving.installations import channels_of
from qc.rules.comparisons import Comparison
from qc.rules.distant_evidence import is_sure_turn
from stations.geometry import Matrix

# A turn of less than this is commoner than a wiring fault that happens to look like it. A larger one is not.
_COMMON_TURN_DEG = 25.0
# A small turn that a wiring fault would also explain waits for this many events, which usually bring another direction.
_WAITING_EVENTS = 6
ADVICE = "Nothing is proposed until earthquakes from another direction can tell."


def is_undecided(comparison: Comparison) -> bool:
    """Whether the events of this period leave its wiring open."""
    return comparison.solution.details.get("wiring") == "undecided"


def apparent_turn_deg(comparison: Comparison) -> float:
    """How far clockwise the sensor seems turned, if its wiring did not change."""
    return float(rotations.twist_deg(comparison.found(), _earlier_axes(comparison)))


def likely_fault(comparison: Comparison) -> wiring.Miswiring | None:
    """The wiring fault to name in place of a large apparent turn, if there is one that explains it alone."""
    fault = _fitting_fault(comparison)
    turn_deg = abs(apparent_turn_deg(comparison)) if fault else 0.0
    return fault if turn_deg > _COMMON_TURN_DEG and is_sure_turn(comparison, turn_deg) else None


def hides_turn(comparison: Comparison) -> bool:
    """Whether a wiring fault explains the period so well that it should not be flagged as turned, at least not yet."""
    if _fitting_fault(comparison) is None:
        return False
    return abs(apparent_turn_deg(comparison)) > _COMMON_TURN_DEG or comparison.solution.events_used < _WAITING_EVENTS


def _fitting_fault(comparison: Comparison) -> wiring.Miswiring | None:
    """The single fault that would explain the events with the instrument standing just as it did."""
    mirrored = comparison.solution.details.get("mirrored_axes")
    if mirrored is None or comparison.miswirings:
        return None
    axes, earlier = np.array(mirrored), _earlier_axes(comparison)
    reach_deg = comparison.thresholds.misoriented_deg + (comparison.solution.ci95_deg or 0.0)
    faults = wiring.explanations(axes, earlier, channels_of(comparison.installation)[1])
    return faults[0] if faults and rotations.distance_deg(faults[0].matrix @ axes, earlier) < reach_deg else None


def _earlier_axes(comparison: Comparison) -> Matrix:
    """How the sensor stood before the period's step, or else how it should stand."""
    previous = comparison.previous
    if previous is None or previous.miswirings or comparison.step_is_adopted:
        return comparison.expected()
    return previous.found()
