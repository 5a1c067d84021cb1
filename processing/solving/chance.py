"""Takes the answer from a lone sensor whose few usable waves may have passed their tests by chance.

A channel that is dead or late, or a vertical that is wired as a horizontal, spoils most waves. Those from some
directions still look right, and agree on a wrong azimuth. So the waves that were refused are evidence too.
"""

from collections import Counter

from processing.models import Estimate, Solution
from stations import spans

# The ground itself misshapes a P wave now and then, but does not make one impossible or silence a channel.
_LEAST_MISSHAPEN, _LEAST_IMPOSSIBLE = 3, 2


def why_chance(solution: Solution) -> str:
    """Say why a solution's waves cannot be believed. Empty if they can, as when they agree from several directions."""
    if solution.details.get("wiring") != "undecided" or solution.events_rejected < _LEAST_IMPOSSIBLE:
        return ""
    refused = Estimate.objects.filter(
        sensor=solution.sensor_id, accepted=False, time__gte=solution.start, time__lt=spans.last(solution)
    )
    counts = Counter(cause for cause, _ in set(refused.values_list("details__misshapen", "time")))
    for channel in ("first horizontal", "second horizontal"):
        if counts[channel] >= max(_LEAST_IMPOSSIBLE, solution.events_used):
            return f"No angle is given, because its {channel} missed {counts[channel]} earthquakes. Check the channel."
    misshapen = counts["impossible"] + counts["unlikely"]
    if counts["impossible"] >= _LEAST_IMPOSSIBLE:
        return (
            f"No angle is given, because {counts['impossible']} clear P waves moved its horizontals far more than its "
            "vertical, which no distant P wave does. Check which channel is the vertical, and the channels' gains."
        )
    if misshapen >= _LEAST_MISSHAPEN and misshapen > solution.events_used:
        return (
            f"No angle is given, because {misshapen} clear P waves did not move its channels along one line, and only "
            f"{solution.events_used} of its events passed. Check that its three channels keep the same time."
        )
    return ""
