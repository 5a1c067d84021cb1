"""What distant earthquakes say of a group's offset from north in each era: a time in which that offset did not step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from processing.methods.adjustment import mirrors
from processing.methods.adjustment.anchors import BEARING_FLOOR_DEG, Anchor
from processing.methods.adjustment.error_model import Series
from processing.methods.adjustment.evidence import Installation
from processing.methods.adjustment.regression import Z95
from processing.methods.adjustment.series import History, Level
from stations.geometry import differences, wrap_difference

# Why the opposite azimuth may be the true one: no P or Rayleigh wave was measured, too few of them agree, or nobody
# has said which way up the vertical is.
Ambiguity = Literal["", "unsigned", "disputed", "vertical"]

# A step this small is far likelier than the same step with a half turn added.
_SMALL_STEP_DEG = 45.0
# Where the vertical is unknown, an azimuth this near to the expected one confirms both that and the vertical.
_CONFIRMING_DEG = 10.0


@dataclass(frozen=True)
class Era:
    """The offset in one era, and what it may be trusted for."""

    offset_deg: float  # before any drift
    sigma_deg: float  # leaving aside any `ambiguity`
    events: int  # that the offset rests on
    events_as_published: int  # this many of the earliest events agree better with the published azimuth
    ambiguity: Ambiguity
    wiring: mirrors.Verdict

    @property
    def anchor(self) -> Anchor:
        """The offset as an anchor. Its interval covers the whole circle if the opposite azimuth may be true."""
        return Anchor(self.offset_deg, 180 / Z95 if self.ambiguity else self.sigma_deg)


def eras_of(series: Series, history: History, members: Sequence[Installation], expected_deg: float | None) -> list[Era]:
    """Judge each level of a frame's offsets: on how many events it rests, and whether its sign and wiring are sure.

    Args:
        series: The offsets that distant earthquakes give.
        history: Their steps and drift.
        members: The installations of the group.
        expected_deg: The offset that the published azimuths give, or None if none is published.

    Returns:
        One era for each of the history's levels.
    """
    if history.drift:
        series = replace(series, angles_deg=series.angles_deg - history.drift.at(series.times_s))
    eras: list[Era] = []
    for level in history.levels:
        previous_deg = eras[-1].offset_deg if eras and not eras[-1].ambiguity else None
        era = _era(series, history, level, previous_deg, expected_deg)
        if not any(member.vertical_known for member in members):
            is_expected = expected_deg is not None or all(member.named_north for member in members)
            miss_deg = abs(wrap_difference(era.offset_deg - (expected_deg or 0.0)))
            if previous_deg is None and not (is_expected and miss_deg <= max(_CONFIRMING_DEG, Z95 * era.sigma_deg)):
                era = replace(era, offset_deg=_nearer(era.offset_deg, expected_deg or 0.0), ambiguity="vertical")
        eras.append(era)
    return eras


def _era(series: Series, history: History, level: Level, previous_deg: float | None, expected_deg: float | None) -> Era:
    """The half turn is put to a vote of the P and Rayleigh waves. One of them is now and then 180° wrong."""
    times_s, signed = series.times_s[level.rows], series.is_signed[level.rows]
    likely_deg = expected_deg if previous_deg is None else previous_deg
    offset_deg = _nearer(level.angle_deg, likely_deg or 0.0)
    votes = np.rint(np.cos(np.radians(differences(series.angles_deg[level.rows], offset_deg)))) * signed
    events, lead = len(np.unique(times_s[history.used[level.rows]])), int(votes.sum())
    ambiguity: Ambiguity = ""
    if signed.all() or lead < 0:
        offset_deg = level.angle_deg if signed.all() else wrap_difference(offset_deg + 180)
        if likely_deg is not None and abs(wrap_difference(offset_deg - likely_deg)) > 90 and not signed.all():
            # That the sensor points backwards rests only on the events that voted so.
            if lead == -1 and events > 1:
                offset_deg, ambiguity = wrap_difference(offset_deg + 180), "disputed"
            else:
                events = len(np.unique(times_s[votes < 0]))
    elif not lead:
        is_small_step = previous_deg is not None and abs(wrap_difference(offset_deg - previous_deg)) < _SMALL_STEP_DEG
        if not is_small_step and not (votes.any() and likely_deg is not None):
            ambiguity = "disputed" if votes.any() else "unsigned"
    sigma_deg = max(level.sigma_deg, BEARING_FLOOR_DEG)
    return Era(offset_deg, sigma_deg, events, level.events_as_expected, ambiguity, mirrors.verdict(series, level.rows))


def _nearer(axis_deg: float, to_deg: float) -> float:
    """Of an angle and its opposite, the one that is nearer to another angle."""
    return wrap_difference(axis_deg + 180 * (abs(wrap_difference(axis_deg - to_deg)) > 90))
