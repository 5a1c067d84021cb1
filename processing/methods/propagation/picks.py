"""Pick the incident and reflected peaks in a NIOM output model, and check that the picks can be believed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.methods.motion import Undetermined
from stations.geometry import Vector

# Against an input model of 1. Good picks are 0.13 to 0.35 high, and picks of 0.03 have been 0.1 s wrong.
MIN_HEIGHT = 0.05
# In deviations of the model's background, whose highest ripple reaches about 3.5.
MIN_CLEARANCE = 5.0
# Layers add peaks between the two waves, never outside them, so the outermost count. Side lobes stay below this share.
_SHARE_OF_HIGHEST = 0.4
# One wave makes a peak of 0.5 at most, so a higher lone peak is both waves at once.
_MERGED_HEIGHT = 0.55
# With no second horizontal to confirm it, a pick must be as high as those of a strong earthquake.
_UNCONFIRMED_HEIGHT = 0.13
# The two horizontals may differ by a sample or so, and by the soil's anisotropy.
_AGREEMENT_S, _AGREEMENT_SHARE = 0.01, 0.1


@dataclass(frozen=True)
class Pick:
    """The lags of the rising (incident) wave and of the wave that the surface reflects back down."""

    incident_s: float
    reflected_s: float  # the same as the incident where one peak stands alone
    height: float  # of the lower peak

    @property
    def is_split(self) -> bool:
        """Whether there are two separate peaks."""
        return self.reflected_s > self.incident_s

    @property
    def travel_time_s(self) -> float:
        """The one-way time between the two sensors: half the distance between the peaks."""
        return (self.reflected_s - self.incident_s) / 2

    @property
    def midpoint_s(self) -> float:
        """How late the sensor's clock is against the reference's. It is 0 where they agree."""
        return (self.reflected_s + self.incident_s) / 2


def pick_peaks(lags_s: Vector, model: Vector) -> Pick | None:
    """Pick the first and last peaks that stand clear of the background, to a fraction of a sample.

    Args:
        lags_s: Evenly spaced lags, in seconds.
        model: One component's output model at those lags.

    Returns:
        The pick. None if no peak is clear, or if the model is mostly negative, as for a reversed channel.
    """
    background = 1.4826 * np.median(np.abs(model))
    least = max(MIN_HEIGHT, MIN_CLEARANCE * background, _SHARE_OF_HIGHEST * model.max())
    peaks = _peaks(model, least)
    if not peaks.size or -model.min() > 1.5 * model.max():
        return None
    first, last = peaks[0], peaks[-1]
    return Pick(_summit_s(lags_s, model, first), _summit_s(lags_s, model, last), float(min(model[first], model[last])))


def peak_near(lags_s: Vector, model: Vector, expected_s: float, reach_s: float) -> float | None:
    """Find the highest peak close to where a wave is expected.

    Args:
        lags_s: Evenly spaced lags, in seconds.
        model: One component's output model at those lags.
        expected_s: The lag at which the wave is expected.
        reach_s: How far to each side to look, in seconds.

    Returns:
        The peak's lag in seconds, or None if there is no peak there.
    """
    peaks = _peaks(model, MIN_HEIGHT)
    peaks = peaks[np.abs(lags_s[peaks] - expected_s) <= reach_s]
    return _summit_s(lags_s, model, peaks[np.argmax(model[peaks])]) if peaks.size else None


def agreed_pick(east: Pick | None, north: Pick | None, *, side_by_side: bool = False) -> Pick:
    """Average the S picks of the two horizontals, after checking that they agree.

    Args:
        east: The pick on the east component, if any.
        north: The pick on the north component, if any.
        side_by_side: The sensors are at one depth, so a single peak of any height is accepted.

    Raises:
        Undetermined: The peaks are too weak, only one horizontal shows them, or the two disagree.
    """
    found = [pick for pick in (east, north) if pick and (pick.is_split or side_by_side or _is_merged(pick))]
    if not found:
        raise Undetermined("the incident and reflected peaks do not both stand clear; the record is too weak")
    first, second = found[0], found[-1]
    if len(found) == 1 and (first.height < _UNCONFIRMED_HEIGHT or (east and north)):
        raise Undetermined("only one horizontal shows both peaks")
    apart_s = max(abs(first.incident_s - second.incident_s), abs(first.reflected_s - second.reflected_s))
    if apart_s > _AGREEMENT_S + _AGREEMENT_SHARE * max(first.travel_time_s, second.travel_time_s):
        raise Undetermined(f"the two horizontals disagree by {apart_s:.3f} s")
    return Pick(
        (first.incident_s + second.incident_s) / 2,
        (first.reflected_s + second.reflected_s) / 2,
        min(first.height, second.height),
    )


def _is_merged(pick: Pick) -> bool:
    """Whether the sensor is so near the surface that its two peaks are one."""
    return not pick.is_split and pick.height >= _MERGED_HEIGHT


def _peaks(model: Vector, least: float) -> NDArray[np.intp]:
    inner = model[1:-1]
    return 1 + np.flatnonzero((inner > model[:-2]) & (inner >= model[2:]) & (inner >= least))


def _summit_s(lags_s: Vector, model: Vector, index: int) -> float:
    before, top, after = model[index - 1 : index + 2]
    return float(lags_s[index] + (lags_s[1] - lags_s[0]) * (before - after) / (2 * (before - 2 * top + after)))
