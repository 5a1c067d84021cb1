"""Measure the S and P travel times between a buried sensor and one at the surface, by NIOM.

The same peaks show the difference between the two clocks, and the amplitudes show which sensor lies higher. See `niom`
for the source.
"""

from dataclasses import dataclass

from processing.methods.motion import Undetermined
from processing.methods.propagation import niom
from processing.methods.propagation.niom import Spectrum
from processing.methods.propagation.picks import Pick, agreed_pick, pick_peaks
from stations.geometry import EAST, NORTH, UP, Matrix

# A midpoint beyond this is a claim about the clock, which the long periods must bear out.
_CENTRED_S = 0.025
# The band is just wide enough for the two centres to differ: the narrower, the less of the reflection is absorbed.
_SYMMETRY_CYCLES, _SYMMETRY_HZ = 0.35, 5.0
_MIN_SYMMETRY = 0.5
# From √2 in saturated clay's dry crust to water's speed over the softest mud's.
_VP_TO_VS = (1.3, 15.0)
_P_MIDPOINT_S = 0.015
# At the resonance between them the upper sensor moves several times as much as the lower.
_AMPLIFIED = 1.5


@dataclass(frozen=True)
class PairTimes:
    """What one earthquake shows of the travel times between two sensors."""

    axes: Matrix  # the sensor's, in the reference's frame, as used
    picks: tuple[Pick | None, ...]  # of the east, north and up rows
    s_wave: Pick | None = None
    lies_higher: bool = False  # than the reference, whatever the depths say
    reason: str = ""  # why there is no S wave

    @property
    def p_wave(self) -> Pick | None:
        """The vertical's pick, if its midpoint and Vp/Vs fit the S pick. Converted waves leave false peaks."""
        p_wave, s_wave = self.picks[UP], self.s_wave
        if not (p_wave and p_wave.is_split and s_wave):
            return None
        fits = _VP_TO_VS[0] < s_wave.travel_time_s / p_wave.travel_time_s < _VP_TO_VS[1]
        return p_wave if fits and abs(p_wave.midpoint_s - s_wave.midpoint_s) < _P_MIDPOINT_S else None


def measure_pair_times(
    reference: Spectrum, other: Spectrum, axes: Matrix | None, *, side_by_side: bool = False
) -> PairTimes:
    """Pick the incident and reflected waves between two sensors.

    NIOM is run on this pair alone, so that a third sensor's bad channel or wrong gain cannot affect it.

    Args:
        reference: The sensor at the surface, in its own frame.
        other: The buried sensor, in its own frame.
        axes: The buried sensor's east, north and up, as rows in the reference's frame. If they are None, or give no
            pick, the turn that makes the pulse highest is used.
        side_by_side: The sensors are at one depth, so one peak is expected and not two.

    Returns:
        The picks. Where the S wave cannot be picked, `s_wave` is None and `reason` says why.
    """
    given = None if axes is None else _pick(reference, other, axes, side_by_side)
    if given and given.s_wave:
        return given
    found = _pick(reference, other, niom.best_turn(reference, other), side_by_side)
    return given if given and not found.s_wave else found


def in_one_frame(reference: Spectrum, other: Spectrum, axes: Matrix) -> tuple[Spectrum, Spectrum]:
    """Rotate two spectra into one frame.

    That is the reference's frame, unless the other sensor has lost a horizontal: rotating it would lose the second too.

    Args:
        reference: The reference, in its own frame.
        other: The other sensor, in its own frame.
        axes: The other sensor's east, north and up, as rows in the reference's frame.
    """
    if not other.usable[:UP].all() and reference.usable.all() and abs(axes[UP, UP]) > 0.9:
        return reference.aligned(axes.T), other
    return reference, other.aligned(axes)


def _pick(reference: Spectrum, other: Spectrum, axes: Matrix, side_by_side: bool) -> PairTimes:
    reference, other = in_one_frame(reference, other, axes)
    models = niom.niom(reference, [other])
    picks = tuple(pick_peaks(models.lags_s, row) for row in models.outputs[0])
    heights = [pick.height if pick else 0.0 for pick in picks[:UP]]
    clearest = heights.index(max(heights))
    try:
        s_wave = agreed_pick(picks[EAST], picks[NORTH], side_by_side=side_by_side)
        _require_symmetry(reference, other, clearest, s_wave.midpoint_s)
    except Undetermined as refusal:
        return PairTimes(axes, picks, reason=str(refusal))
    return PairTimes(axes, picks, s_wave, s_wave.is_split and _lies_higher(reference, other, clearest, s_wave))


def _require_symmetry(reference: Spectrum, other: Spectrum, row: int, midpoint_s: float) -> None:
    """Refuse a lone incident peak, which looks like an early clock. Deep, soft soil absorbs the reflected wave."""
    if abs(midpoint_s) < _CENTRED_S:
        return
    high_hz = min(_SYMMETRY_CYCLES / abs(midpoint_s), _SYMMETRY_HZ)
    moved, unmoved = (niom.symmetry(reference, other, row, about_s, high_hz) for about_s in (midpoint_s, 0.0))
    if moved < max(_MIN_SYMMETRY, unmoved):
        raise Undetermined("the long periods are not centred between the peaks, so one of the two waves was missed")


def _lies_higher(reference: Spectrum, other: Spectrum, row: int, s_wave: Pick) -> bool:
    """Whether the other sensor is really above the reference.

    The output model is the same whichever is on top, but the upper sensor is stronger at the resonance of the soil
    between them. A wrong gain would raise the long periods too, so the excess must also exceed theirs.
    """
    resonance_hz = 1 / (4 * s_wave.travel_time_s)
    resonant = niom.amplitude_ratio(reference, other, row, 0.7 * resonance_hz, 1.5 * resonance_hz)
    quiet = niom.amplitude_ratio(reference, other, row, 0.1 * resonance_hz, 0.4 * resonance_hz)
    return resonant > _AMPLIFIED and resonant > _AMPLIFIED * quiet
