"""Preparing a record: from counts with gaps to ground acceleration on one time grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from processing.methods.screening import clipping
from processing.methods.screening.steps import Ranges, ranges_of
from stations.geometry import Vector

# A few lost samples are bridged: at the periods compared they do less harm than cutting the record in two.
_BRIDGE_SAMPLES = 3
# A digitiser's filters ring after it clips, and a feedback sensor needs longer still.
CLIP_MARGIN_S = 1.0
# Where an instrument has fallen to this share of its gain, removing its response mostly amplifies noise.
_WATER_LEVEL = 0.01
# An accelerometer whose corners all lie above this delays the bands used by under 10 ms, and is taken as flat.
_FLAT_CORNER_HZ = 20.0
_TAPER = 0.05
# A long record is decimated this many output samples at a time.
_DECIMATION_BLOCK = 2**12
# The anti-alias filter reaches this many output samples to each side.
_FILTER_REACH = 10


@dataclass(frozen=True)
class Segment:
    """Evenly spaced samples of one channel, with no gap. `start_s` is the POSIX time of the first."""

    start_s: float
    rate_hz: float
    data: Vector

    @property
    def end_s(self) -> float:
        """The POSIX time one sample after the last."""
        return self.start_s + len(self.data) / self.rate_hz

    def part(self, first: int, last: int) -> "Segment":
        """The samples from index `first` up to, but not including, `last`, as a view."""
        return Segment(self.start_s + first / self.rate_hz, self.rate_hz, self.data[first:last])

    def between(self, start_s: float, end_s: float) -> "Segment":
        """The samples from POSIX time `start_s` up to, but not including, `end_s`, as a view."""
        return self.part(*(max(0, math.ceil((time - self.start_s) * self.rate_hz - 1e-3)) for time in (start_s, end_s)))


@dataclass(frozen=True)
class Response:
    """An instrument's analogue stages, in rad/s. With no poles and zeros it is flat."""

    derivatives: int  # from the quantity that it measures to acceleration: 0, 1 for velocity, 2 for displacement
    sensitivity: float = 1.0  # counts for each SI unit, with its sign
    sensitivity_hz: float = 1.0
    zeros: tuple[complex, ...] = ()
    poles: tuple[complex, ...] = ()
    sign: float = 1.0  # of the normalisation factor

    def shape(self, frequencies_hz: Vector) -> NDArray[np.complex128]:
        """Evaluate the response, divided by its sensitivity.

        Args:
            frequencies_hz: Where to evaluate it.

        Returns:
            The complex response at each frequency. Its size is 1 at `sensitivity_hz`.
        """
        s = 2j * np.pi * np.append(frequencies_hz, max(self.sensitivity_hz, 1e-6))
        values = np.ones_like(s)
        for zero in self.zeros:
            values *= s - zero
        for pole in self.poles:
            values /= np.where(s == pole, 1e-30, s - pole)
        return self.sign * values[:-1] / abs(values[-1])

    def shape_to_remove(self, frequencies_hz: Vector) -> NDArray[np.complex128]:
        """The part of `shape` that is removed from a record: all but the cut of the anti-alias filters."""
        return self.shape(frequencies_hz)

    @property
    def is_flat(self) -> bool:
        """Whether this is an accelerometer whose response is flat in all the bands that the methods use."""
        return self.derivatives == 0 and all(abs(one) > math.tau * _FLAT_CORNER_HZ for one in self.zeros + self.poles)

    @property
    def known_hz(self) -> tuple[float, float]:
        """The band in which the response is known. Only a response list has limits."""
        return 0.0, math.inf


def merge(pieces: Sequence[Segment], keep_type: bool = False) -> list[Segment]:
    """Join the pieces of one channel that touch or overlap, and cut out samples that are not numbers.

    Where pieces overlap, the one that starts first is kept. A gap of up to three samples is bridged by a line.

    Args:
        pieces: In any order.
        keep_type: Leave integers as they are, which halves the memory that a day of data takes.

    Returns:
        The unbroken segments, in order of time.
    """
    groups: list[tuple[Segment, list[Vector]]] = []
    count = 0
    for piece in sorted(pieces, key=lambda piece: (piece.start_s, -len(piece.data))):
        if not len(piece.data):
            continue
        if groups and math.isclose(piece.rate_hz, groups[-1][0].rate_hz, rel_tol=1e-5):
            first, parts = groups[-1]
            missing = round((piece.start_s - first.start_s) * first.rate_hz) - count
            if missing <= _BRIDGE_SAMPLES:
                if missing > 0:
                    bridge = np.linspace(float(parts[-1][-1]), float(piece.data[0]), missing + 2)[1:-1]
                    parts.append(bridge.astype(piece.data.dtype) if keep_type else bridge)
                if len(rest := piece.data[max(0, -missing) :]):
                    parts.append(rest)
                count += max(0, missing) + len(rest)
                continue
        count = len(piece.data)
        groups.append((piece, [piece.data]))
    segments = []
    for first, parts in groups:
        if len(parts) > 1 or not keep_type:
            first = Segment(first.start_s, first.rate_hz, np.concatenate(parts, dtype=None if keep_type else float))
        segments += [first] if first.data.dtype.kind in "iu" else without(first, ~np.isfinite(first.data))
    return segments


def without(stretch: Segment, bad: NDArray[np.bool_]) -> list[Segment]:
    """Cut bad samples out of a segment.

    Args:
        stretch: The segment.
        bad: True for each sample to leave out.

    Returns:
        The parts that are left, as views. A part of a single sample is dropped.
    """
    if not bad.any():
        return [stretch]
    return [stretch.part(first, last) for first, last in ranges_of(~bad).tolist() if last - first > 1]


def clipped_samples(stretch: Segment) -> NDArray[np.bool_]:
    """Find the flat tops of clipped peaks, with the second on each side in which the instrument still rings.

    Args:
        stretch: One channel, in any unit.

    Returns:
        True for each sample that must not be used.
    """
    clipped = np.zeros(len(stretch.data), dtype=bool)
    if (flat_tops := clipping.piled_up(stretch.data)) is not None:
        for first, last in with_clipping_margin(ranges_of(flat_tops), stretch.rate_hz).tolist():
            clipped[first:last] = True
    return clipped


def with_clipping_margin(clipped: Ranges, rate_hz: float) -> Ranges:
    """Widen ranges of clipped samples by the time that an instrument needs to recover.

    Args:
        clipped: The first index and the index after the last of each range.
        rate_hz: The sample rate.

    Returns:
        The wider ranges, which may overlap and may run past the end of the record.
    """
    margin = math.ceil(CLIP_MARGIN_S * rate_hz)
    return np.maximum(np.add(clipped, [-margin, margin]), 0)


def best_common_span(
    channels: Sequence[Sequence[Segment]], by_energy: bool, wanted_s: float = 0.0
) -> tuple[float, float, float]:
    """Find the best span of time in which none of the channels has a gap.

    Args:
        channels: For each channel, its segments, which do not overlap.
        by_energy: Choose the span with the most shaking, and not the longest. The median channel's energy counts,
            so that one noisy channel cannot make the choice.
        wanted_s: A span shorter than this is chosen only if there is no longer one.

    Returns:
        The span's start and end as POSIX times, and its energy (unit² × s) or length (s). All are 0 if there is none.
    """
    channels = [sorted(segments, key=lambda one: one.start_s) for segments in channels]
    if not all(channels):
        return 0.0, 0.0, 0.0
    edges = [np.array([(one.start_s, one.end_s) for one in segments]).T for segments in channels]
    # Every common span begins where some segment does, and ends with the first of the segments that are then open.
    starts = np.unique(np.concatenate([own_starts for own_starts, _ in edges]))
    holders = np.array([np.searchsorted(own_starts, starts, "right") - 1 for own_starts, _ in edges])
    ends = np.min([own_ends[held] for (_, own_ends), held in zip(edges, holders, strict=True)], axis=0)
    common = (holders >= 0).all(axis=0) & (ends > starts)
    if (long := common & (ends - starts >= wanted_s)).any():
        common = long
    if not common.any():
        return 0.0, 0.0, 0.0
    starts, ends, holders = starts[common], ends[common], holders[:, common]
    worths = ends - starts
    if by_energy:
        energies = [_energies(*channel, starts, ends) for channel in zip(channels, holders, strict=True)]
        worths = np.sort(energies, axis=0)[(len(channels) - 1) // 2]
    best = int(np.argmax(worths))
    return float(starts[best]), float(ends[best]), float(worths[best])


def _energies(segments: Sequence[Segment], holders: NDArray[np.intp], starts_s: Vector, ends_s: Vector) -> Vector:
    """One channel's variance times duration in each span. `holders` are the segments in which the spans lie."""
    own_starts_s, rates_hz, counts = np.array([(one.start_s, one.rate_hz, len(one.data)) for one in segments]).T
    places = np.ceil((np.array([starts_s, ends_s]) - own_starts_s[holders]) * rates_hz[holders] - 1e-3)
    first, last = (np.clip(places, 0, counts[holders]) + (np.cumsum(counts) - counts)[holders]).astype(np.intp)
    samples = np.concatenate([*(one.data for one in segments), segments[-1].data[-1:]], dtype=float)
    samples -= samples.mean()
    bounds = np.column_stack([first, last]).ravel()
    sums = np.add.reduceat(samples, bounds)[::2]
    squares = np.add.reduceat(np.square(samples, out=samples), bounds)[::2]
    return np.maximum(squares - sums**2 / np.maximum(last - first, 1), 0) / rates_hz[holders]


def decimate(stretch: Segment, to_hz: float) -> Segment:
    """Lower a segment's sample rate by a whole factor, through an anti-alias filter that adds no delay.

    Args:
        stretch: The segment. A long one is filtered in blocks, so that no copy of it is made.
        to_hz: The lowest sample rate that the result may have.

    Returns:
        The decimated segment, or the same one if its rate is under twice `to_hz`.
    """
    factor, count = int(stretch.rate_hz / to_hz + 1e-6), len(stretch.data)
    if factor < 2 or count < 2 * factor:
        return stretch
    # The filter of SciPy's `resample_poly`. As a matrix product it is quicker, and spares importing `scipy.signal`.
    taps = np.sinc(np.arange(-_FILTER_REACH * factor, _FILTER_REACH * factor + 1) / factor)
    taps *= np.kaiser(len(taps), 5.0)
    phases = np.pad(taps / taps.sum(), (0, factor - 1)).reshape(-1, factor)
    mean = stretch.data.mean(dtype=float)
    decimated = np.full(-(-count // factor), mean)
    for first in range(0, len(decimated), _DECIMATION_BLOCK):
        part = decimated[first : first + _DECIMATION_BLOCK]
        block, start = np.zeros((len(part) + 2 * _FILTER_REACH) * factor), (first - _FILTER_REACH) * factor
        samples = stretch.data[max(start, 0) : start + len(block)]
        np.subtract(samples, mean, out=block[max(-start, 0) :][: len(samples)])
        for delay, products in enumerate(phases @ block.reshape(-1, factor).T):
            part += products[delay : delay + len(part)]
    return Segment(stretch.start_s, stretch.rate_hz / factor, decimated)


def on_grid(stretch: Segment, start_s: float, rate_hz: float, count: int) -> Vector:
    """Resample a segment onto a given time grid, by quintic splines where its own samples do not fall on it.

    Args:
        stretch: The segment, which should cover the grid.
        start_s: The POSIX time of the grid's first sample.
        rate_hz: The grid's sample rate.
        count: The grid's number of samples.

    Returns:
        The values at `start_s + i / rate_hz`, in the segment's unit.
    """
    stretch = decimate(stretch, rate_hz)
    offset = (start_s - stretch.start_s) * stretch.rate_hz
    first = round(offset)
    if stretch.rate_hz == rate_hz and abs(offset - first) < 1e-3 and 0 <= first <= len(stretch.data) - count:
        return stretch.data[first : first + count].astype(float, copy=False)
    from scipy import ndimage  # Slow to import, and most records are on one grid already.

    positions = offset + np.arange(count) * (stretch.rate_hz / rate_hz)
    return ndimage.map_coordinates(stretch.data, [positions], output=float, order=5, mode="nearest")


def to_acceleration(counts: Vector, rate_hz: float, response: Response) -> tuple[Vector, float]:
    """Remove an instrument's response from one channel, and differentiate the result to acceleration.

    Args:
        counts: The channel's samples, with no gap.
        rate_hz: Their sample rate.
        response: The instrument's response.

    Returns:
        Ground acceleration in m/s², and the lowest frequency in Hz at which the response was strong enough to remove.
    """
    if response.is_flat:
        polarity = np.sign(response.shape_to_remove(np.zeros(1))[0].real)
        return (counts - counts.mean()) / (polarity * response.sensitivity), 0.0
    count = len(counts)
    size = fft.next_fast_len(count + count // 4, real=True)
    frequencies_hz = fft.rfftfreq(size, 1 / rate_hz)
    shape = response.shape_to_remove(frequencies_hz)
    inverse = (2j * np.pi * frequencies_hz) ** response.derivatives * shape.conj()
    inverse /= np.maximum(np.abs(shape), _WATER_LEVEL) ** 2 * response.sensitivity
    tapered = (counts - np.linspace(counts[0], counts[-1], count)) if response.derivatives else counts - counts.mean()
    acceleration = fft.irfft(fft.rfft(tapered, size) * inverse, size)[:count]
    # The ends hold what the filter makes of the unrecorded motion on either side.
    edge = min(_TAPER, 4 * rate_hz / count) * (count - 1) / 2
    rise = np.sin(np.pi / 2 * np.arange(math.ceil(edge)) / edge) ** 2
    acceleration[: len(rise)] *= rise
    acceleration[count - len(rise) :] *= rise[::-1]
    strong = np.flatnonzero(np.abs(shape[1:]) >= _WATER_LEVEL)
    return acceleration, (float(frequencies_hz[strong[0]]) if strong.size else rate_hz / 2)
