"""Gaps that archiving software has filled with zeros, a held value or a straight line.

A quiet record from a coarse digitiser also stays on one value for seconds, and a smooth one runs straight for a
while. What marks a fill is its edges: the real samples right beside it do not behave like that.
"""

import numpy as np
from numpy.typing import NDArray

from processing.methods.screening.steps import Ranges, Samples, blocks_of_steps, ranges_of

# A shorter fill does no harm unless it lies far from the record's level, and then it is found as a spike.
SHORTEST_FILL = 16
# Cutting a line to whole counts bends it by up to one count at each sample, and by two where it crosses zero.
_BEND_COUNTS = 2.5
# How many samples on each side of a straight part show what the record is like there.
_NEIGHBOURS = 32
# Where more of the neighbours than this lie straight too, the record has merely gone quiet.
_MAX_STRAIGHT_SHARE, _ROUGH_SHARE = 0.75, 0.3
# Minus the logarithm of the chance that samples like the neighbours would lie straight for so long.
_MIN_SURPRISE = 40.0
# Samples that only flicker over this many counts come in clusters, so ten times the surprise is asked of them.
_FLICKER_COUNTS, _FLICKER_SURPRISE = 8, 400.0
# A record that moves by no more than a count either way can stand still for any length of time.
_STILL_COUNTS = 2.5
# No ground motion arrives at a constant value, or leaves it, by a step this many times those beside it.
_JUMP = 20.0


def find_fills(samples: Samples, resolution: float) -> Ranges:
    """Find the parts of one channel that are constant or straight because a gap was filled.

    Args:
        samples: One channel, in any unit.
        resolution: The size of one count in that unit (see `resolution_of`).

    Returns:
        The ranges of samples that are not ground motion, in order. The flat top of a clipped peak is not among them.
    """
    if not _may_hold_a_line(samples, resolution):
        return np.empty((0, 2), dtype=np.intp)
    straight = np.zeros(max(len(samples) - 2, 0), dtype=bool)
    for first, steps in blocks_of_steps(samples, overlap=1):
        straight[first : first + len(steps) - 1] = np.abs(steps[1:] - steps[:-1]) <= _BEND_COUNTS * resolution
    lines = _long_ranges(straight, extra=2)
    if not len(lines):
        return lines
    # A filtered record is smooth enough to run straight for a while, unless its neighbours are really rough.
    surprise, share = _surprise(lines, straight, extra=2)
    lines = lines[surprise > np.where(share <= _ROUGH_SHARE, _MIN_SURPRISE, _FLICKER_SURPRISE)]
    sloped = [line for line in lines if _is_line(samples[slice(*line)], resolution)]
    found = np.concatenate([_held_values(samples, resolution), np.reshape(sloped, (-1, 2))]).astype(np.intp)
    found = found[~_is_flat_top(samples, found)] if len(found) else found
    return found[np.argsort(found[:, 0])]


def _held_values(samples: Samples, resolution: float) -> Ranges:
    """The constant ranges that are fills."""
    same = samples[1:] == samples[:-1]
    constants = _long_ranges(same, extra=1)
    if not len(constants):
        return constants
    beside = _neighbours(samples, constants)
    counts = np.ptp(beside, axis=(0, 2)) / max(resolution, 1e-300)
    # A lull in a coarse record is entered and left by single counts.
    is_sharp = np.abs(beside[..., 1] - beside[..., 0]).max(axis=0) > _STILL_COUNTS * resolution
    is_rough = is_sharp & (counts > _FLICKER_COUNTS)
    needed = np.select([is_rough, counts > _STILL_COUNTS], [_MIN_SURPRISE, _FLICKER_SURPRISE], np.inf)
    return constants[(_surprise(constants, same, extra=1)[0] > needed) | _jumps(beside, resolution)]


def _may_hold_a_line(samples: Samples, resolution: float) -> bool:
    """A quick test that passes most records: every fill covers an aligned group of eight samples that lie in line."""
    groups = samples[: len(samples) // 8 * 8].reshape(-1, 8)
    for first in range(0, 6, 2):
        bends = np.add(groups[:, first], groups[:, first + 2], dtype=float) - 2.0 * groups[:, first + 1]
        groups = groups[np.abs(bends, out=bends) <= _BEND_COUNTS * resolution]
    return len(groups) > 0


def _long_ranges(mask: NDArray[np.bool_], extra: int) -> Ranges:
    """The samples under each long true range of a mask of differences, which each span `extra` more samples."""
    # A long range covers eight aligned values, and nearly every record can be passed on that quick test.
    if not (mask[: len(mask) // 8 * 8].view(np.uint64) == 0x0101_0101_0101_0101).any():
        return np.empty((0, 2), dtype=np.intp)
    ranges = ranges_of(mask)
    ranges[:, 1] += extra
    return ranges[ranges[:, 1] - ranges[:, 0] >= SHORTEST_FILL]


def _surprise(ranges: Ranges, mask: NDArray[np.bool_], extra: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Judge each range by the quieter of its two sides.

    Returns:
        Minus the logarithm of the chance of so long a range, and the share of that side in which `mask` holds too.
    """
    offsets = np.arange(1, _NEIGHBOURS + 1)
    sides = np.stack([ranges[:, :1] - offsets, ranges[:, 1:] - extra - 1 + offsets])
    inside = (sides >= 0) & (sides < len(mask))
    shares = ((mask.take(sides, mode="clip") & inside).sum(axis=2) + 1) / (inside.sum(axis=2) + 1)
    at_end = ~inside.any(axis=2)
    if at_end.any():
        # Padding at the start or end has one side. So has the quiet before a sharp onset, but then the record is
        # quiet elsewhere too.
        padding = (ranges[at_end.any(axis=0)] @ [-1, 1]).sum() - extra * at_end.any(axis=0).sum()
        elsewhere = (np.count_nonzero(mask) - padding + 1) / (len(mask) - padding + 1)
        shares[at_end] = min(3 * elsewhere, 1.0)
    share = shares.max(axis=0)
    return np.where(share <= _MAX_STRAIGHT_SHARE, -np.log(share) * (ranges[:, 1] - ranges[:, 0]), 0), share


def _neighbours(samples: Samples, ranges: Ranges) -> NDArray[np.float64]:
    """The samples going outwards from each end of each range, as [side, range, sample]."""
    offsets = np.arange(_NEIGHBOURS // 2)
    return samples.take(np.stack([ranges[:, :1] - offsets, ranges[:, 1:] - 1 + offsets]), mode="clip").astype(float)


def _jumps(neighbours: NDArray[np.float64], resolution: float) -> NDArray[np.bool_]:
    """Whether the record jumps to or from each constant range, as it does where zeros fill a record with an offset."""
    steps = np.abs(np.diff(neighbours))
    return (steps[..., 0] > _JUMP * np.maximum(steps[..., 1:].mean(axis=2), resolution)).any(axis=0)


def _is_line(samples: Samples, resolution: float) -> bool:
    """A gentle curve also bends by little at each sample, but strays from the line between its ends."""
    # The range may have taken in a few real samples at each end by chance.
    inner = samples[len(samples) // 8 : -(len(samples) // 8)].astype(float)
    steps = np.diff(inner)
    stray = np.abs(inner - np.linspace(inner[0], inner[-1], len(inner))).max()
    is_monotonic = inner[0] != inner[-1] and steps.min() * steps.max() >= 0
    return bool(is_monotonic and max(stray, np.ptp(steps)) <= _BEND_COUNTS * resolution)


def _is_flat_top(samples: Samples, ranges: Ranges) -> NDArray[np.bool_]:
    """Whether each range lies at the record's highest or lowest value because it is clipped there.

    Zero, and a marker far outside the record such as −2³¹, may be the extreme value too, but are fills.
    """
    values = samples[(ranges[:, 0] + ranges[:, 1]) // 2].astype(float)
    flat_top = np.zeros(len(ranges), dtype=bool)
    for extreme in {samples.min(), samples.max()}:
        others = samples != extreme
        low, high = (float(end(samples, where=others, initial=samples[others.argmax()])) for end in (np.min, np.max))
        if max(low - float(extreme), float(extreme) - high) <= high - low:
            flat_top |= np.abs(values - extreme) <= 0.005 * (high - low)
    return flat_top & (values != 0)
