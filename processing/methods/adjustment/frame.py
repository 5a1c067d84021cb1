"""The frame of a connected group of sensors: what the hub did, told apart from what each of the others did.

Every sensor is first followed as if the hub stood still at its published axes. What most of them then share (a step,
a drift, a tilt, a mirror image) is the hub's, and is taken out of them all. The Chiba array's reference was found to be
tilted in this way: Yamazaki, F., Lu, L. and Katayama, T. (1991), "Orientation error estimation of seismometers in array
observation", Proceedings of the Japan Society of Civil Engineers (in Japanese).
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np

from processing.methods.adjustment import anchors, mirrors, reference_changes, rotations
from processing.methods.adjustment.evidence import Bearings, Edges, Installation, Survey
from processing.methods.adjustment.links import link
from processing.methods.adjustment.regression import typical_deg
from processing.methods.adjustment.series import Drift, Step
from processing.methods.adjustment.tracks import PeriodFit, Samples, follow, period_at
from stations.geometry import UP, Matrix, Vector, azimuth_of, differences

# Anchors must favour the hub by this logarithm of the odds before a step of a lone pair is put on it.
_ANCHOR_ODDS = 3.0
# The same for a change of wiring. It is more than any one distant event can give.
_REWIRING_ODDS = 6.0
_MOST_ROUNDS = 50


class Frame:
    """Every installation of a connected group, followed in one level frame whose offset from north is still unknown.

    Args:
        members: The group's installations. The other arguments name them by their index here.
        edges: Their pair estimates.
        bearings: Their azimuths from distant earthquakes, which help to tell whether the hub is the faulty sensor.
        surveys: Their surveys, which do the same.

    Attributes:
        hub: The indices of the hub's installations.
        others: The indices of all the other installations.
        tracks: The periods of each installation, by its index.
        rewirings_s: The POSIX times at which distant earthquakes alone show that the wiring changed.
    """

    def __init__(
        self, members: Sequence[Installation], edges: Edges, bearings: Bearings, surveys: Sequence[Survey]
    ) -> None:
        self.members, self._bearings, self._surveys = members, bearings, surveys
        hub = _hub(members, edges)
        self.hub = [number for number, member in enumerate(members) if member.sensor == hub]
        self.others = [number for number, member in enumerate(members) if member.sensor != hub]
        self.links = link(edges, len(members), {number: members[number].nominal for number in self.hub})
        self.by_consensus = False  # the hub lay so oddly that its published azimuth could not be held
        self._steps: list[Step] = []
        self._pieces = np.eye(3)[None]  # before, between and after the steps: the hub's axes are nominal @ piece
        self._sigmas_deg = [0.0]
        self._drift: Drift | None = None
        self._tilt_sigma_deg: float | None = None
        self._scatter: float | None = None
        self.rewirings_s: list[float] = []
        self._follow()
        if self.others:
            self._find_changes()
            self._choose_held_piece()
            self._level()
        self._unmirror()
        self._find_scatter()
        self._find_unconfirmed()

    def samples(self, member: int) -> Samples:
        """Gather what each event's pairs said of one installation.

        Args:
            member: The installation's index.

        Returns:
            Its axes in the frame for each event, with the hub's own changes taken out.
        """
        links, events = self.links, self.links.events_of(member)
        times_s = links.times_s[events]
        return Samples(
            times_s,
            links.axes[member, events] @ self._correction(times_s),
            np.sqrt(links.variances[member, events]),
            np.sqrt(links.tilt_variances[member, events]),
            links.back_azimuths_deg[events],
            links.lost_rows[member, events],
        )

    def _correction(self, times_s: Vector) -> Matrix:
        pieces = self._pieces[np.searchsorted([step.time_s for step in self._steps], times_s)]
        return pieces @ rotations.turns(self._drift.at(times_s)) if self._drift else pieces

    def _follow(self) -> None:
        self.tracks = {number: follow(self.samples(number), self.members[number].nominal) for number in self.others}
        self.tracks |= {number: self._hub_periods(number) for number in self.hub}

    def _hub_periods(self, number: int) -> list[PeriodFit]:
        member, times_s = self.members[number], self.links.times_s[self.links.events_of(number)]
        pieces = np.searchsorted([step.time_s for step in self._steps], times_s)
        distant_s = self._bearings.times_s[self._bearings.members == number]
        seen = np.union1d(pieces, np.searchsorted([step.time_s for step in self._steps], distant_s))
        tipped = self._pieces[:, UP, UP] < reference_changes.UNTIPPED
        return [
            PeriodFit(
                self._steps[piece - 1] if place else None,
                member.nominal @ self._pieces[piece],
                self._sigmas_deg[piece],
                self._tilt_sigma_deg or (self._sigmas_deg[piece] if tipped[piece] else None),
                times_s[pieces == piece],
                len(times_s),
                self._drift,
                self._scatter,
            )
            for place, piece in enumerate(seen if seen.size else [0])
        ]

    def _find_changes(self) -> None:
        for _ in range(_MOST_ROUNDS):
            samples = {number: self.samples(number) for number in self.others}
            if shared := next(filter(self._is_hubs, reference_changes.steps(samples, self.tracks)), None):
                self._add_step(shared.step, shared.change.T, shared.sigma_deg)
            elif not self._drift and (drift := reference_changes.drift(samples, self.tracks)):
                self._drift = replace(drift, total_deg=-drift.total_deg)
            else:
                return
            self._follow()

    def _add_step(self, step: Step, correction: Matrix, sigma_deg: float) -> None:
        """Give the hub a step. The correction applies to all the time after it."""
        place = int(np.searchsorted([one.time_s for one in self._steps], step.time_s))
        self._steps = [*self._steps[:place], step, *self._steps[place:]]
        self._sigmas_deg = [*self._sigmas_deg[: place + 1], sigma_deg, *self._sigmas_deg[place + 1 :]]
        self._pieces = np.concatenate([self._pieces[: place + 1], self._pieces[place:] @ correction])

    def _is_hubs(self, shared: reference_changes.SharedStep) -> bool:
        if any(step.after_s <= shared.step.time_s <= step.before_s for step in self._steps):
            return False
        # A change that coincides with a new epoch of the hub, and with none of its partner, is the hub's.
        renewed = any(shared.step.after_s < self.members[one].start_s <= shared.step.before_s for one in self.hub[1:])
        if shared.decisive or renewed:
            return True
        if not rotations.same_posture(shared.change, np.eye(3)):
            return self._hub_was_rewired(shared)
        # Had the hub turned, the whole frame would have turned with it, against the anchors.
        found = anchors.shift(*(self._anchors_beside(shared.step, later) for later in (False, True)))
        if found is None:
            return False
        turn_deg = -float(rotations.twist_deg(shared.change, np.eye(3)))
        still, turned = (float(differences(found.offset_deg, one)) ** 2 for one in (0, turn_deg))
        return (still - turned) / (2 * found.sigma_deg**2) > _ANCHOR_ODDS

    def _hub_was_rewired(self, shared: reference_changes.SharedStep) -> bool:
        """Whether distant earthquakes fit clearly better with a lone pair's change of posture put on the hub."""
        if (series := anchors.offset_series(self._bearings, self.tracks)) is None:
            return False
        trial = copy(self)
        trial._add_step(shared.step, shared.change.T, shared.sigma_deg)
        trial._follow()
        other = anchors.offset_series(self._bearings, trial.tracks)
        if other is None or len(other.times_s) < len(series.times_s):
            return False
        return mirrors.misfit(series) - mirrors.misfit(other) > _REWIRING_ODDS

    def _anchors_beside(self, step: Step, later: bool) -> list[anchors.Anchor]:
        found: list[anchors.Anchor] = []
        if series := anchors.offset_series(self._bearings, self.tracks):
            side = series.times_s >= step.before_s if later else series.times_s <= step.after_s
            if side.any():
                # An estimate that is known only to within 180° is put beside the others.
                typical = typical_deg(series, side)
                angles_deg = typical + series.wrapped(series.angles_deg - typical)
                found += map(anchors.Anchor, angles_deg[side], series.stated_deg[side])
        for survey in self._surveys:
            time_s = max(survey.time_s, step.before_s) if later else min(survey.time_s, step.after_s)
            if survey.time_s <= time_s <= survey.sure_until_s:
                period = period_at(self.tracks[survey.member], time_s)
                anchor = anchors.surveyed(survey, self.members[survey.member], period, time_s)
                # A survey that vouches for both sides brings the same error to each.
                on_both_sides = survey.time_s <= step.after_s and survey.sure_until_s >= step.before_s
                found.append(replace(anchor, sigma_deg=max(period.sigma_deg, 0.1)) if on_both_sides else anchor)
        return found

    def _choose_held_piece(self) -> None:
        """The hub is held as it first stood, unless the others plainly say that it was wrong then and right later."""
        if not self._steps or len(self.others) < 2:
            return
        corrections = reference_changes.corrections(self.members, self.tracks, self.others)
        errors_deg = np.median(rotations.distance_deg(corrections[None], self._pieces.mT[:, None]), axis=1)
        best = int(np.argmin(errors_deg))
        if errors_deg[0] > max(2 * errors_deg[best], reference_changes.PLAINLY_WRONG_DEG):
            self._sigmas_deg[0], self._sigmas_deg[best] = self._sigmas_deg[best], 0.0
            self._turn(self._pieces[best].T)

    def _level(self) -> None:
        # Once for a wiring fault, and once for a hub that lies on its side or on its head.
        for _ in range(2):
            if (
                found := reference_changes.posture(self.members, self.tracks, self.others, self.members[self.hub[0]])
            ) is None:
                break
            self.by_consensus = bool(np.linalg.det(found) > 0)
            if self.by_consensus:
                self._tilt_sigma_deg = reference_changes.GROSS_TILT_SIGMA_DEG
            self._turn(found)
        tilt = reference_changes.surveyed_tilt(self._surveys, self.tracks, self.hub)
        if tilt := tilt or reference_changes.tilt(self.members, self.tracks, self.others):
            up, self._tilt_sigma_deg = tilt
            self._turn(rotations.levelling(up))

    def _unmirror(self) -> None:
        """Reflect the frame for the times in which distant earthquakes show that the hub is miswired."""
        if (series := anchors.offset_series(self._bearings, self.tracks)) is None:
            return
        axis_deg = azimuth_of(self.tracks[self.hub[-1]][-1].axes)
        periods = mirrors.wiring_periods(series, axis_deg, self.members[self.hub[-1]].published)
        if periods[0].is_mirrored:
            self._turn(reflection := mirrors.reflection(periods[0], axis_deg, 0.0))
        for before, period in pairwise(periods):
            # A reflection undoes itself, so the one that began a mirrored period also ends it.
            if period.is_mirrored:
                reflection = mirrors.reflection(period, axis_deg, before.last_deg)
            if period.step:
                self._add_step(period.step, reflection, 0.0)
                self.rewirings_s.append(period.step.time_s)
        if self.rewirings_s:
            self._follow()
        # A reversed vertical looks like a half turn, so it is believed only where the pairs show that one is reversed.
        upside_down = [one.axes[UP, UP] < 0 for number in self.others for one in self.tracks[number]]
        if upside_down and all(upside_down) and not periods[0].is_mirrored and anchors.is_half_turned(series):
            self._turn(np.diag([1.0, 1, -1]))

    def _find_scatter(self) -> None:
        factors = [max(one.scatter or 0 for one in self.tracks[number]) for number in self.others]
        if reference_changes.most(sum(map(bool, factors)), len(factors)):
            self._scatter = float(np.median([factor for factor in factors if factor]))
            for number, factor in zip(self.others, factors, strict=True):
                if factor < 2 * self._scatter:
                    self.tracks[number] = [replace(one, scatter=None) for one in self.tracks[number]]
            self.tracks |= {number: self._hub_periods(number) for number in self.hub}

    def _find_unconfirmed(self) -> None:
        """A change in the latest events that the other sensors share belongs to the hub."""
        latest_s = {number: self.links.times_s[self.links.events_of(number)][-1] for number in self.others}
        if shared := reference_changes.unconfirmed(self.tracks, latest_s):
            change, sharing = shared
            hub = max(self.hub, key=lambda number: self.members[number].start_s)
            for number, own in {**dict.fromkeys(sharing), hub: change}.items():
                self.tracks[number][-1] = replace(self.tracks[number][-1], unconfirmed=own)

    def _turn(self, correction: Matrix) -> None:
        self._pieces = self._pieces @ correction
        if self._drift:  # A mirror or an overturning changes which way is clockwise.
            sense = math.copysign(1, np.linalg.det(correction[:UP, :UP]))
            self._drift = replace(self._drift, total_deg=sense * self._drift.total_deg)
        self._follow()


def _hub(members: Sequence[Installation], edges: Edges) -> int:
    """The fittest reference that has all three channels in a fair share of the events."""
    sensors = np.array([member.sensor for member in members])
    whole = np.isfinite(edges.tilt_sigmas_deg)
    chosen = edges[whole] if whole.any() else edges
    ends = np.stack([sensors[chosen.members], sensors[chosen.references]])
    counts = {one: len(np.unique(chosen.times_s[(ends == one).any(axis=0)])) for one in np.unique(sensors).tolist()}
    return next(sensor for sensor, count in counts.items() if 2 * count >= max(counts.values()))
