"""The offset of a group's frame from true north, over time, from all its anchors together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.methods.adjustment import anchors, rotations
from processing.methods.adjustment.anchors import Anchor
from processing.methods.adjustment.eras import Era, eras_of
from processing.methods.adjustment.evidence import BEARING_METHODS, Bearings, Survey
from processing.methods.adjustment.frame import Frame
from processing.methods.adjustment.regression import Z95
from processing.methods.adjustment.series import Drift, Step, Unconfirmed, history_of
from processing.methods.adjustment.tracks import PeriodFit, period_at
from stations.geometry import Vector, differences


@dataclass(frozen=True)
class Tie:
    """An anchor, with the era that it belongs to. Its offset is that from before any drift of the frame."""

    anchor: Anchor
    era: int
    names: tuple[str, ...]  # "survey", or the distant methods that it comes from
    survey: Survey | None = None
    stretch: PeriodFit | None = None  # the period that was surveyed
    time_s: float = 0.0


class North:
    """Ties a frame to true north. Steps that distant earthquakes show in the whole frame divide time into eras.

    Args:
        frame: A connected group of sensors.
        bearings: Their azimuths from distant earthquakes.
        surveys: Their surveys.

    Attributes:
        reference: The installation that is held at its published azimuth where there is no anchor.
        offsets_deg: The offset that each of the bearings gives.
        used: Whether each of the bearings went into the answer.
        eras: What distant earthquakes say of each era. It is empty if they are not used.
    """

    def __init__(self, frame: Frame, bearings: Bearings, surveys: Sequence[Survey]) -> None:
        self._frame, self.bearings = frame, bearings
        self.reference, self._held = self._hold()
        self.offsets_deg = anchors.offsets_deg(bearings, frame.tracks)
        self.used = np.zeros(len(bearings.times_s), dtype=bool)
        self.drift: Drift | None = None
        self.scatter: float | None = None
        self.unconfirmed: Unconfirmed | None = None
        self.steps: list[Step] = []
        self.eras: list[Era] = []
        self.ties: list[Tie] = []
        self._tie_distant_events()
        self._expected_deg = [tie.anchor.offset_deg for tie in self.ties] or [self._held.offset_deg]
        self.ties += [tie for survey in surveys if math.isfinite((tie := self._tie(survey)).anchor.sigma_deg)]

    def era(self, times_s: Vector | float) -> np.ndarray:
        """Find the era that holds each time.

        Args:
            times_s: POSIX times.

        Returns:
            The eras' numbers, counted from 0.
        """
        return np.searchsorted([step.time_s for step in self.steps], times_s)

    def drifted_deg(self, times_s: Vector | float) -> Vector:
        """Find how far the whole frame had drifted.

        Args:
            times_s: POSIX times.

        Returns:
            The clockwise turn in degrees at each.
        """
        return self.drift.at(times_s) if self.drift else np.zeros_like(times_s)

    def offset(self, era: int, stretch: PeriodFit) -> tuple[Anchor, tuple[str, ...]]:
        """Find the turn that takes one sensor's period from the frame to true north.

        Args:
            era: The number of the era.
            stretch: The period.

        Returns:
            The turn, with the whole error of the period's azimuth, and the names of the anchors that it rests on. With
            no anchor, the reference is held at its published azimuth, and the one name is "reference".
        """
        if found := self.anchored(era, stretch):
            return found
        held = self._frame.tracks[self.reference][0] is stretch and self.reference not in self._frame.hub
        sigma_deg = 0.0 if held else math.hypot(self._held.sigma_deg, stretch.sigma_deg)
        return replace(self._held, sigma_deg=sigma_deg), ("reference",)

    def anchored(
        self, era: int, stretch: PeriodFit, without: Tie | None = None
    ) -> tuple[Anchor, tuple[str, ...]] | None:
        """Combine an era's anchors for one period, by robust least squares.

        A survey of the period itself measures it directly. Every other anchor reaches it through the pairs, and so
        takes on their error.

        Args:
            era: The number of the era.
            stretch: The period.
            without: An anchor to leave out, so that it can be checked against the rest.

        Returns:
            The same as `offset`, or None if the era has no anchor.
        """
        ties = [tie for tie in self.ties if tie.era == era and tie is not without]
        if not ties:
            return None
        agreeing, rival_deg = anchors.majority([tie.anchor for tie in ties], self._held.offset_deg)
        ties = [tie for tie, agrees in zip(ties, agreeing, strict=True) if agrees]
        parts = [
            Anchor(tie.anchor.offset_deg, tie.survey.sigma_deg) for tie in ties if tie.survey and tie.stretch is stretch
        ]
        if indirect := [tie.anchor for tie in ties if tie.stretch is not stretch]:
            frame = anchors.mean(indirect)
            parts.append(replace(frame, sigma_deg=math.hypot(frame.sigma_deg, min(stretch.sigma_deg, 180))))
        found = anchors.mean(parts)
        names = {name for tie in ties for name in tie.names}
        ordered = tuple(name for name in ("survey", *BEARING_METHODS) if name in names)
        return replace(found, sigma_deg=found.sigma_deg + rival_deg / Z95), ordered

    def _tie_distant_events(self) -> None:
        frame, bearings = self._frame, self.bearings
        if (series := anchors.offset_series(bearings, frame.tracks)) is None:
            return
        expected_deg = self._held.offset_deg if frame.members[self.reference].published else None
        history = history_of(series, known_cuts_s=frame.rewirings_s, expected_deg=expected_deg)
        eras = eras_of(series, history, frame.members, expected_deg)
        # The published azimuth of an array's reference is better evidence than one distant event, which may be wild.
        if frame.others and expected_deg is not None and len(eras) == 1 and (eras[0].events < 2 or eras[0].ambiguity):
            return
        self.eras, self.drift, self.scatter, self.unconfirmed = (
            eras,
            history.drift,
            history.scatter,
            history.unconfirmed,
        )
        # That a whole array turned is too unlikely to mention on one event's word.
        if frame.others and self.unconfirmed and self.unconfirmed.events == 1:
            self.unconfirmed = None
        self.steps = [level.step for level in history.levels if level.step]
        # The series has one estimate for each event and method, in the order in which `np.unique` sorts them.
        usable = np.isfinite(self.offsets_deg)
        keys = np.searchsorted(series.times_s, bearings.times_s) * len(BEARING_METHODS) + bearings.methods
        self.used[usable] = history.used[np.unique(keys[usable], return_inverse=True)[1]]
        for number, era in enumerate(eras):
            methods = np.unique(bearings.methods[usable & (self.era(bearings.times_s) == number)])
            self.ties.append(Tie(era.anchor, number, tuple(BEARING_METHODS[one] for one in methods)))

    def _hold(self) -> tuple[int, Anchor]:
        """Choose the reference, and find the offset that leaves it at its published azimuth.

        The reference need not be the hub: one with a bad channel still gives the azimuth, so nothing else moves.
        """
        members, tracks = self._frame.members, self._frame.tracks
        able = [number for number in tracks if math.isfinite(tracks[number][0].sigma_deg)]
        held = min(able, key=lambda number: (members[number].sensor, members[number].start_s))
        if held in self._frame.hub:
            return held, Anchor(0.0, 0.0)
        nominal, period = members[held].nominal, tracks[held][0]
        return held, Anchor(float(rotations.twist_deg(nominal, members[held].case(period.axes))), period.sigma_deg)

    def _tie(self, survey: Survey) -> Tie:
        """A survey made while a step may have happened goes to the side where it surprises least."""
        periods, times_s = self._frame.tracks[survey.member], [survey.time_s]
        for step in [*self.steps, *(one.step for one in periods if one.step)]:
            if step.after_s < survey.time_s < step.before_s:
                times_s = [step.before_s, step.after_s]
        ties = []
        for time_s in times_s:
            period = period_at(periods, time_s)
            anchor = anchors.surveyed(survey, self._frame.members[survey.member], period, time_s)
            anchor = replace(anchor, offset_deg=anchor.offset_deg - float(self.drifted_deg(time_s)))
            ties.append(Tie(anchor, int(self.era(time_s)), ("survey",), survey, period, time_s))
        return min(ties, key=lambda tie: abs(differences(tie.anchor.offset_deg, self._expected_deg[tie.era])))
