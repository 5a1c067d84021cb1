"""How much evidence a flag needs when only distant earthquakes give north.

The rules run again after every event, so a 95% interval alone would sooner or later accuse most healthy sensors.
"""

import math

from processing.models import Solution
from qc.rules.comparisons import Comparison

# One event may be wrong by any angle, and two may share one error, so two must show a turn more clearly than three.
_TWO_EVENT_FACTOR = 1.5
# This part of the interval lasts for ever. It does not change from one look to the next, so it needs no margin.
_LASTING_CI95_DEG = 2.5
# An interval this wide says that the opposite azimuth may be the true one.
_HALF_CIRCLE_DEG = 90.0


def has_distant_anchor(solution: Solution) -> bool:
    """Whether P, Rayleigh or Love waves are among what ties a solution to north."""
    return bool(set(solution.anchors) - {"survey", "reference"})


def is_only_distant(solution: Solution) -> bool:
    """Whether nothing but distant earthquakes ties a solution to north."""
    return has_distant_anchor(solution) and "survey" not in solution.anchors


def distant_events(solution: Solution) -> int:
    """How many distant earthquakes a solution's azimuth rests on."""
    return solution.details.get("distant_events", solution.events_used)


def may_point_backwards(solution: Solution) -> bool:
    """Whether distant earthquakes give a solution's azimuth only to within 180°."""
    return is_only_distant(solution) and (solution.ci95_deg or 0.0) >= _HALF_CIRCLE_DEG


def is_sure_turn(comparison: Comparison, turn_deg: float) -> bool:
    """Whether a turn passes the threshold by the part of its interval that later events could still change."""
    solution = comparison.solution
    events, ci95_deg = distant_events(solution), solution.ci95_deg or 0.0
    margin_deg = math.sqrt(max(ci95_deg**2 - _LASTING_CI95_DEG**2, 0)) * (_TWO_EVENT_FACTOR if events == 2 else 1)
    return events >= 2 and abs(turn_deg) > max(comparison.thresholds.misoriented_deg + margin_deg, ci95_deg)
