"""From counts with gaps to ground acceleration on one time grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

from stations.geometry import Vector

# A few lost samples are bridged: at the periods compared they do less harm than cutting the record in two.
_BRIDGE_SAMPLES = 3
# A digitiser's filters ring after it clips, and a feedback sensor needs longer still.
_CLIP_MARGIN_S = 1.0
# Where an instrument has fallen to this share of its gain, removing its response mostly amplifies noise.
_WATER_LEVEL = 0.01
# An accelerometer whose corners all lie above this delays the bands used by under 10 ms, and is taken as flat.
_FLAT_CORNER_HZ = 20.0
_TAPER = 0.05


@dataclass(frozen=True)
class Segment:
    """Evenly spaced samples with no gap."""

    start_s: float
    rate_hz: float
    data: Vector

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.data) / self.rate_hz

    def part(self, first: int, last: int) -> "Segment":
        return Segment(self.start_s + first / self.rate_hz, self.rate_hz, self.data[first:last])

    def between(self, start_s: float, end_s: float) -> "Segment":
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
        """The response divided by the sensitivity."""
        s = 2j * np.pi * np.append(frequencies_hz, max(self.sensitivity_hz, 1e-6))
        values = np.ones_like(s)
        for zero in self.zeros:
            values *= s - zero
        for pole in self.poles:
            values /= np.where(s == pole, 1e-30, s - pole)
        return self.sign * values[:-1] / abs(values[-1])


def merge(pieces: Sequence[Segment]) -> list[Segment]:
    """Join what touches or overlaps, keeping the earlier samples, and cut out what is not a number."""
    groups: list[tuple[Segment, list[Vector]]] = []
    count = 0
    for piece in sorted(pieces, key=lambda piece: (piece.start_s, -len(piece.data))):
        if groups and math.isclose(piece.rate_hz, groups[-1][0].rate_hz, rel_tol=1e-5):
            first, parts = groups[-1]
            missing = round((piece.start_s - first.start_s) * first.rate_hz) - count
            if missing <= _BRIDGE_SAMPLES:
                if missing > 0:
                    parts.append(np.linspace(parts[-1][-1], piece.data[0], missing + 2)[1:-1])
                if len(rest := piece.data[max(0, -missing) :]):
                    parts.append(rest)
                count += max(0, missing) + len(rest)
                continue
        if count := len(piece.data):
            groups.append((piece, [piece.data]))
    joined = [Segment(first.start_s, first.rate_hz, np.concatenate(parts, dtype=float)) for first, parts in groups]
    return [part for stretch in joined for part in without(stretch, ~np.isfinite(stretch.data))]


def without(stretch: Segment, bad: NDArray[np.bool_]) -> list[Segment]:
    if not bad.any():
        return [stretch]
    edges = np.flatnonzero(np.diff(np.concatenate([[True], bad, [True]])))
    return [stretch.part(first, last) for first, last in edges.reshape(-1, 2) if last - first > 1]


def clipped_samples(stretch: Segment) -> NDArray[np.bool_]:
    """Samples at or near a limit at which the record piles up.

    A smooth peak spends about half as long in the top 0.5% of its height as in the next 4.5%. A clipped one spends
    longer there, even where a filter has rippled the flat top.
    """
    centred = stretch.data - stretch.data.mean()
    clipped = np.zeros(len(centred), dtype=bool)
    for side in (centred, -centred):
        peak = side.max()
        top = side >= 0.995 * peak
        if (count := np.count_nonzero(top)) >= 5 and count > np.count_nonzero(side >= 0.95 * peak) - count:
            steps = np.abs(np.diff(centred))
            # A record only a few counts high piles up at every level.
            if steps.any() and peak > 200 * steps[steps > 0].min():
                clipped |= top
    if clipped.any():
        return ndimage.maximum_filter1d(clipped, 2 * math.ceil(_CLIP_MARGIN_S * stretch.rate_hz) + 1)
    return clipped


def best_common_span(channels: Sequence[Sequence[Segment]], by_energy: bool) -> tuple[float, float, float]:
    """The start and end of the best span that every channel covers, and the energy or time that it holds.

    Energy is that of the median channel, so that one noisy channel does not choose the span.
    """
    spans = [(-math.inf, math.inf)]
    for stretches in channels:
        overlaps = ((max(start, one.start_s), min(end, one.end_s)) for start, end in spans for one in stretches)
        spans = [(start, end) for start, end in overlaps if end > start]

    def worth(start_s: float, end_s: float) -> float:
        if not by_energy:
            return end_s - start_s
        parts = [one.between(start_s, end_s) for stretches in channels for one in stretches]
        energies = sorted(part.data.var() * len(part.data) / part.rate_hz for part in parts if len(part.data))
        return float(energies[(len(energies) - 1) // 2]) if energies else 0.0

    return max(((*span, worth(*span)) for span in spans), key=lambda span: span[2], default=(0.0, 0.0, 0.0))


def decimate(stretch: Segment, to_hz: float) -> Segment:
    """Keep every nth sample, after an anti-alias filter with no delay, at no less than `to_hz`."""
    factor = int(stretch.rate_hz / to_hz + 1e-6)
    if factor < 2 or len(stretch.data) < 2 * factor:
        return stretch
    return Segment(
        stretch.start_s, stretch.rate_hz / factor, signal.resample_poly(stretch.data, 1, factor, padtype="mean")
    )


def on_grid(stretch: Segment, start_s: float, rate_hz: float, count: int) -> Vector:
    """The samples at `start_s + i / rate_hz`."""
    stretch = decimate(stretch, rate_hz)
    offset = (start_s - stretch.start_s) * stretch.rate_hz
    first = round(offset)
    if stretch.rate_hz == rate_hz and abs(offset - first) < 1e-3 and 0 <= first <= len(stretch.data) - count:
        return stretch.data[first : first + count]
    positions = offset + np.arange(count) * (stretch.rate_hz / rate_hz)
    return ndimage.map_coordinates(stretch.data, [positions], order=5, mode="nearest")


def to_acceleration(counts: Vector, rate_hz: float, response: Response) -> tuple[Vector, float]:
    """Remove a response. Also returns the lowest frequency at which that could be done."""
    corners_hz = np.abs([*response.zeros, *response.poles]) / (2 * np.pi)
    if response.derivatives == 0 and np.all(corners_hz > _FLAT_CORNER_HZ):
        polarity = np.sign(response.shape(np.zeros(1))[0].real)
        return (counts - counts.mean()) / (polarity * response.sensitivity), 0.0
    count = len(counts)
    size = fft.next_fast_len(count + count // 4, real=True)
    frequencies_hz = fft.rfftfreq(size, 1 / rate_hz)
    shape = response.shape(frequencies_hz)
    inverse = (2j * np.pi * frequencies_hz) ** response.derivatives * shape.conj()
    inverse /= np.maximum(np.abs(shape), _WATER_LEVEL) ** 2 * response.sensitivity
    tapered = (counts - np.linspace(counts[0], counts[-1], count)) if response.derivatives else counts - counts.mean()
    acceleration = fft.irfft(fft.rfft(tapered, size) * inverse, size)[:count]
    # The ends hold what the filter makes of the unrecorded motion on either side.
    acceleration *= signal.windows.tukey(count, min(_TAPER, 4 * rate_hz / count))
    strong = np.flatnonzero(np.abs(shape[1:]) >= _WATER_LEVEL)
    return acceleration, (float(frequencies_hz[strong[0]]) if strong.size else rate_hz / 2)
