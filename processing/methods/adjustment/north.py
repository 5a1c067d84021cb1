"""How far a group's frame is turned from north, over time, by all its anchors together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.methods.adjustment import anchors, rotations
from processing.methods.adjustment.anchors import Anchor
from processing.methods.adjustment.evidence import BEARING_METHODS, Bearings, Survey
from processing.methods.adjustment.frame import Frame
from processing.methods.adjustment.regression import Z95
from processing.methods.adjustment.series import history_of
from processing.methods.adjustment.tracks import PeriodFit, period_at
from stations.geometry import Vector, differences


@dataclass(frozen=True)
class Tie:
    """An anchor in its place. Its offset is that from before any drift of the frame."""

    anchor: Anchor
    era: int
    names: tuple[str, ...]
    survey: Survey | None = None
    stretch: PeriodFit | None = None  # the one that was surveyed
    time_s: float = 0.0


class North:
    """Eras are the spans between the steps that distant earthquakes show in the frame as a whole."""

    def __init__(self, frame: Frame, bearings: Bearings, surveys: Sequence[Survey]) -> None:
        self._frame, self.bearings = frame, bearings
        self.reference, self._held = self._hold()
        self.offsets_deg = anchors.offsets_deg(bearings, frame.tracks)
        self.used = np.zeros(len(bearings.times_s), dtype=bool)
        series = anchors.offset_series(bearings, frame.tracks)
        history = series and history_of(series)
        self.drift, self.scatter = (history.drift, history.scatter) if history else (None, None)
        self.steps = [level.step for level in history.levels if level.step] if history else []
        self.ties: list[Tie] = []
        if series and history:
            self.used = np.isfinite(self.offsets_deg) & np.isin(bearings.times_s, series.times_s[history.used])
            for era, level in enumerate(history.levels):
                methods = np.unique(bearings.methods[self.used & (self.era(bearings.times_s) == era)])
                anchor = Anchor(level.angle_deg, max(level.sigma_deg, anchors.BEARING_FLOOR_DEG))
                self.ties.append(Tie(anchor, era, tuple(BEARING_METHODS[one] for one in methods)))
        self._expected_deg = [tie.anchor.offset_deg for tie in self.ties] or [self._held.offset_deg]
        self.ties += [tie for survey in surveys if math.isfinite((tie := self._tie(survey)).anchor.sigma_deg)]

    def era(self, times_s: Vector | float) -> np.ndarray:
        return np.searchsorted([step.time_s for step in self.steps], times_s)

    def drifted_deg(self, times_s: Vector | float) -> Vector:
        return self.drift.at(times_s) if self.drift else np.zeros_like(times_s)

    def offset(self, era: int, stretch: PeriodFit) -> tuple[Anchor, tuple[str, ...]]:
        """The turn that takes a stretch to north, with the whole error of its azimuth, and the anchors' names."""
        if found := self.anchored(era, stretch):
            return found
        held = self._frame.tracks[self.reference][0] is stretch and self.reference not in self._frame.hub
        sigma_deg = 0.0 if held else math.hypot(self._held.sigma_deg, stretch.sigma_deg)
        return replace(self._held, sigma_deg=sigma_deg), ("reference",)

    def anchored(
        self, era: int, stretch: PeriodFit, without: Tie | None = None
    ) -> tuple[Anchor, tuple[str, ...]] | None:
        """The robust least-squares answer for one stretch. Its own surveys need no pair, and all others need its."""
        ties = [tie for tie in self.ties if tie.era == era and tie is not without]
        if not ties:
            return None
        agreeing, rival_deg = anchors.majority([tie.anchor for tie in ties], self._held.offset_deg)
        ties = [tie for tie, agrees in zip(ties, agreeing, strict=True) if agrees]
        parts = [
            Anchor(tie.anchor.offset_deg, tie.survey.sigma_deg) for tie in ties if tie.survey and tie.stretch is stretch
        ]
        if distant := [tie.anchor for tie in ties if tie.stretch is not stretch]:
            frame = anchors.mean(distant)
            parts.append(replace(frame, sigma_deg=math.hypot(frame.sigma_deg, min(stretch.sigma_deg, 180))))
        found = anchors.mean(parts)
        names = {name for tie in ties for name in tie.names}
        ordered = tuple(name for name in ("survey", *BEARING_METHODS) if name in names)
        return replace(found, sigma_deg=found.sigma_deg + rival_deg / Z95), ordered

    def _hold(self) -> tuple[int, Anchor]:
        """The reference, and the offset that leaves it at its published azimuth.

        It need not be the hub. A reference with a bad channel hands on its azimuth, so nothing else moves.
        """
        members, tracks = self._frame.members, self._frame.tracks
        able = [number for number in tracks if math.isfinite(tracks[number][0].sigma_deg)]
        held = min(able, key=lambda number: (members[number].sensor, members[number].start_s))
        if held in self._frame.hub:
            return held, Anchor(0.0, 0.0)
        nominal, stretch = members[held].nominal, tracks[held][0]
        return held, Anchor(float(rotations.twist_deg(nominal, members[held].case(stretch.axes))), stretch.sigma_deg)

    def _tie(self, survey: Survey) -> Tie:
        """A survey made while a step may have happened goes to the side where it surprises least."""
        stretches, times_s = self._frame.tracks[survey.member], [survey.time_s]
        for step in [*self.steps, *(one.step for one in stretches if one.step)]:
            if step.after_s < survey.time_s < step.before_s:
                times_s = [step.before_s, step.after_s]
        ties = []
        for time_s in times_s:
            stretch = period_at(stretches, time_s)
            anchor = anchors.surveyed(survey, self._frame.members[survey.member], stretch, time_s)
            anchor = replace(anchor, offset_deg=anchor.offset_deg - float(self.drifted_deg(time_s)))
            ties.append(Tie(anchor, int(self.era(time_s)), ("survey",), survey, stretch, time_s))
        return min(ties, key=lambda tie: abs(differences(tie.anchor.offset_deg, self._expected_deg[tie.era])))
