"""Orientation by maximum cross-correlation, with the band and the lag chosen for each pair and record.

Yamazaki, F., Lu, L. and Katayama, T. (1991), "Orientation error estimation of seismometers in array observation",
Proceedings of the Japan Society of Civil Engineers (in Japanese).

Their search over three angles is replaced by its closed form, and their fixed band by the frequencies in which the
two records agree.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from processing.methods.motion import Undetermined
from processing.methods.pairs import runs
from processing.methods.pairs.angles import fit_angles
from processing.methods.pairs.cells import TINY, Cells, cells_of, diagonals
from processing.methods.pairs.channels import Fault, Side, find_faults
from processing.methods.pairs.resonance import Soil
from processing.methods.pairs.skew import skew_s
from processing.methods.pairs.spectra import Pair
from processing.methods.pairs.squareness import OutOfSquare
from processing.methods.results import BandDetails, EstimateDetails, Fit
from stations import geometry
from stations.geometry import UP

# The microseism, at 4 to 8 s, and enough on either side to be sure of the sign.
NOISE_BAND_HZ = (0.05, 0.4)
# A clear peak is this many times the mean for unrelated records. Chance reaches about 3 at the best of many lags.
_CLEAR_PULSE = 4.0
_BLUR_CYCLES = 0.1

SETTINGS = {"min_correlation": runs.MIN_CORRELATION, "resonance_share": runs.RESONANCE_SHARE}
NOISE_SETTINGS = {**SETTINGS, "band_hz": list(NOISE_BAND_HZ)}


@dataclass(frozen=True)
class Comparison:
    """What the comparison of two records showed: a fit or the reason for none, faulty channels, and each band."""

    pair: Pair  # with bad channels left out and wrong gains undone
    faults: list[Fault]
    bands: list[BandDetails]
    fit: Fit | None
    reason: str = ""
    explanation: str = ""  # where `reason` opens with a technical verdict, the same in an operator's words

    def answer(self) -> Fit:
        """Return the fit.

        Raises:
            Undetermined: There is none. The message says why, and what would give one.
        """
        if self.fit is None:
            raise Undetermined(self.explanation or self.reason)
        return self.fit


def fit_correlation(comparison: Comparison) -> Fit:
    """Return the orientation at which a sensor's record correlates best with its reference's.

    Args:
        comparison: The result of `Correlator.compare`, which has done the work.

    Returns:
        The sensor's axes in the reference's own frame, with the lag and the band that were used.

    Raises:
        Undetermined: The records do not fix the orientation. The message says why.
    """
    return comparison.answer()


class Correlator:
    """Compares a sensor's record with its reference's.

    The lag and the faulty channels are found once, so that `compare` is quick to repeat when the soil is better known.

    Args:
        pair: The two records' spectra, from `pair_of`.
        suspect: The sensor to blame for a faulty channel where the pair alone cannot tell.
    """

    def __init__(self, pair: Pair, suspect: Side = "either") -> None:
        self._recorded = pair
        at_pulse = cells_of(pair, pair.pulse_lag_s)
        # The lag of a clear correlation peak is used. Without one, the clocks are believed first and that lag second.
        is_clear = not at_pulse.lag_s or _pulse_height(at_pulse) > _CLEAR_PULSE
        self._starts = [at_pulse] if is_clear else [cells_of(pair, 0.0), at_pulse]
        faults = find_faults(self._starts[0], suspect)
        self._faults = [fault for fault in faults if pair.calibrated or fault.kind != "gain"]
        self._pair = _mended(pair, faults)
        # The reference must have both horizontals, so the two change places where only the sensor has.
        self._swapped = not all(self._pair.reference.usable[:2])
        self._fitted = self._pair.swapped() if self._swapped else self._pair
        self._sign = -1 if self._swapped else 1
        if self._fitted is not pair:
            self._starts = [cells_of(self._fitted, self._sign * cells.lag_s) for cells in self._starts]
        self._last: tuple[Soil, Comparison] | None = None

    def compare(self, soil: Soil) -> Comparison:
        """Choose the band, and fit the orientation in it.

        Args:
            soil: What is known of the first resonance of the soil between the sensors.

        Returns:
            The fit, or the reason for none. An earlier fit is kept if all of its band lies below the resonance.
        """
        if self._last:
            before, comparison = self._last
            band_hz = comparison.fit and comparison.fit.band_hz
            if soil == before or (soil.known and not before.known and band_hz and band_hz[1] < soil.resonance_hz):
                return comparison
        self._last = soil, self._unless_skewed(self._compare(soil))
        return self._last[1]

    def _unless_skewed(self, comparison: Comparison) -> Comparison:
        """Before a channel is called faulty or reversed, make sure that it is not merely late."""
        is_sound = comparison.fit and not comparison.faults and np.linalg.det(comparison.fit.axes) > 0
        if is_sound or (apart_s := skew_s(self._recorded)) is None:
            return comparison
        reason = (
            f"The two horizontal channels of one of the sensors are {apart_s:.1f} s out of step with each other. "
            "Check the time stamps of both sensors' channels."
        )
        return Comparison(self._recorded, [], [{**band, "used": False} for band in comparison.bands], None, reason)

    def _compare(self, soil: Soil) -> Comparison:
        if not all(self._fitted.reference.usable[:2]):
            reason = (
                "One horizontal channel is unusable on each sensor, or on one of them with no way to tell which. "
                "Check the channels. A third sensor in the array would show which is at fault."
            )
            return Comparison(self._pair, self._faults, [], None, reason)
        has_verticals = self._pair.reference.usable[UP] and self._pair.sensor.usable[UP]
        refusals = []
        # A vertical that is lost in noise need not cost the azimuth.
        for whole, level_only in product(self._starts, (False, True) if has_verticals else (True,)):
            try:
                fit = self._fit(whole, level_only, soil)
            except OutOfSquare as refusal:
                refusals = [((False, False), str(refusal))]
                break
            except Undetermined as refusal:
                refusals.append(((isinstance(refusal, runs.Incoherent), not level_only), str(refusal)))
            else:
                return Comparison(self._pair, self._faults, fit.details["bands"], fit)
        # The attempt that came nearest has the most telling reason.
        (is_incoherent, _), why = min(refusals, key=lambda one: one[0])
        reason = f"No octave band is coherent. {why}" if is_incoherent else why
        cells = (self._starts[0] if has_verticals else self._starts[0].without_vertical()).in_phase()
        bands = self._bands(cells, np.zeros(len(cells.gain), bool))
        return Comparison(self._pair, self._faults, bands, None, reason, why)

    def _fit(self, whole: Cells, level_only: bool, soil: Soil) -> Fit:
        run = runs.choose_run(whole.without_vertical() if level_only else whole, soil)
        # Cells are made anew only where the lag has moved enough to blur them.
        is_blurred = abs(run.lag_s) * whole.high_hz[run.used][-1] > _BLUR_CYCLES
        whole = cells_of(self._fitted, whole.lag_s + run.lag_s) if is_blurred else whole.advanced(run.lag_s)
        cells = whole.without_vertical() if level_only else whole
        run = runs.settle(cells, run, soil)
        if level_only:
            runs.check_upright(whole, run)
        cells = cells.advanced(run.lag_s)
        angles = fit_angles(cells, run)
        details: EstimateDetails = {"bands": self._bands(cells, run.used)}
        if len(cells.rows) < 3:
            details |= {"rows": list(cells.rows), "rows_of": "reference" if self._swapped else "sensor"}
        return Fit(
            angles.axes.T if self._swapped else angles.axes,
            angles.ci95_deg,
            angles.tilt_ci95_deg,
            self._sign * cells.lag_s,
            angles.correlation,
            (float(cells.low_hz[run.used][0]), float(cells.high_hz[run.used][-1])),
            details,
        )

    def _bands(self, cells: Cells, used: np.ndarray) -> list[BandDetails]:
        bands = cells.bands()
        axes = bands.best_axes()
        north = (axes.mT if self._swapped else axes)[:, geometry.NORTH]
        azimuths_deg = np.degrees(np.arctan2(north[:, 0], north[:, 1]))
        columns = bands.low_hz, bands.high_hz, azimuths_deg, bands.correlation(axes).real, used[:-1] & used[1:]
        return [
            {
                "low_hz": round(low_hz, 4),
                "high_hz": round(high_hz, 4),
                "azimuth_deg": geometry.wrap_azimuth(azimuth_deg, 2),
                "correlation": round(correlation, 4),
                "used": is_used,
            }
            for low_hz, high_hz, azimuth_deg, correlation, is_used in zip(*(c.tolist() for c in columns), strict=True)
        ]


def _pulse_height(cells: Cells) -> float:
    """How strongly the cells add up in phase at their lag, as a multiple of what unrelated records would give."""
    ours, theirs = (diagonals(one) for one in (cells.sensor, cells.reference))
    scores = cells.cross * np.sqrt(cells.samples[:, None, None] / np.maximum(ours[:, :, None] * theirs[:, None], TINY))
    return float(np.mean(np.abs(scores.sum(axis=0)) ** 2)) / len(scores)


def _mended(pair: Pair, faults: list[Fault]) -> Pair:
    """The pair with its bad channels left out and its wrong gains undone."""
    if not faults:
        return pair
    reference, sensor = np.ones(3), np.ones(3)
    for fault in faults:
        (reference if fault.on == "reference" else sensor)[fault.row] = (
            1 / fault.factor if fault.kind == "gain" and fault.factor else 0
        )
        if fault.on == "either" and fault.kind == "bad_channel":
            reference[fault.row] = 0
    return pair.scaled(reference, sensor)
