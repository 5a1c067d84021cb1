"""Keeps each correction within the installation that it was measured on.

A correction's own `start` and `end` never change. `held_from` and `lapsed_at` narrow them, and are derived again
whenever the metadata change, so that mended metadata or a reverted service visit give the correction back its time.
"""

from collections.abc import Collection, Sequence
from datetime import datetime

from stations import spans
from stations.models import Installation, Orientation


def confine(correction: Orientation, installations: Sequence[Installation], turns: Collection[datetime] = ()) -> bool:
    """Set and store a correction's `held_from` and `lapsed_at`. Returns whether either changed.

    `turns` are times at which the metadata begin other angles that the correction knew nothing of.
    """
    measured_at = correction.measured_at or correction.start
    edges = set(turns)
    if own := spans.latest_begun([one for one in installations if spans.overlap(one, correction)], measured_at):
        measured_at = max(measured_at, own.start)
        edges |= {own.end} if own.end else set()
        edges |= {own.start} if own != installations[0] else set()
        if own.end and own.end <= measured_at:  # Its evidence now lies in the gap after the installation.
            measured_at = own.start
    inside = sorted(edge for edge in edges if correction.start < edge < spans.last(correction))
    held_from = next((edge for edge in reversed(inside) if edge <= measured_at), None)
    lapsed_at = next((edge for edge in inside if edge > measured_at), None)
    if (held_from, lapsed_at) == (correction.held_from, correction.lapsed_at):
        return False
    correction.held_from, correction.lapsed_at = held_from, lapsed_at
    if correction.pk:
        Orientation.objects.filter(pk=correction.pk).update(held_from=held_from, lapsed_at=lapsed_at)
    return True
