"""Orientation by maximum coherence and by principal axes, as cross-checks of the correlation.

Yamazaki, F., Lu, L. and Katayama, T. (1991), "Orientation error estimation of seismometers in array observation",
Proceedings of the Japan Society of Civil Engineers (in Japanese).

Neither can tell an axis from its opposite, so each starts from the correlation's answer, and takes its band and lag.
They share its errors too: their intervals are the correlation's, widened by their distance from it.
"""

import math
from dataclasses import replace
from itertools import product
from typing import cast

import numpy as np
from scipy.spatial.transform import Rotation

from processing.methods.motion import Undetermined
from processing.methods.pairs.cells import TINY
from processing.methods.pairs.correlation import Comparison
from processing.methods.pairs.spectra import Complex, Pair
from processing.methods.results import EstimateDetails, Fit
from stations import geometry
from stations.geometry import EAST, NORTH, UP, Matrix, Vector

PARZEN_HZ = 0.4
# The coherence is smooth on the scale of the window, so this many frequencies give its integral.
_FREQUENCIES = 16
# Nearer than this, a few percent of noise swings two eigenvectors by tens of degrees.
MIN_EIGENVALUE_RATIO = 1.5
# Farther than this from the correlation's answer, a method has found something else.
MAX_DISAGREEMENT_DEG = 15.0
# The distance between two answers from one record is mostly the weaker one's error, and is counted with this margin.
_WIDENING = 1.7
_STEP_RAD, _LONGEST_STEP_RAD = 0.01, 0.1

COHERENCE_SETTINGS = {"parzen_hz": PARZEN_HZ}
PRINCIPAL_AXES_SETTINGS = {"min_eigenvalue_ratio": MIN_EIGENVALUE_RATIO}


def check_by_coherence(comparison: Comparison) -> Fit:
    """Run `fit_coherence` from the answer by correlation. This is the form that the registry calls.

    Args:
        comparison: The two records, and the correlation's answer.

    Returns:
        The orientation of greatest coherence.

    Raises:
        Undetermined: The correlation gave no answer, or the coherence has no maximum near it.
    """
    return fit_coherence(comparison.pair, comparison.answer())


def check_by_principal_axes(comparison: Comparison) -> Fit:
    """Run `fit_principal_axes` from the answer by correlation. This is the form that the registry calls.

    Args:
        comparison: The two records, and the correlation's answer.

    Returns:
        The orientation that aligns the two records' principal axes.

    Raises:
        Undetermined: The correlation gave no answer, or the principal axes are not well defined.
    """
    return fit_principal_axes(comparison.pair, comparison.answer())


def fit_coherence(pair: Pair, start: Fit) -> Fit:
    """Find the rotation that maximises the sum of the components' squared coherences over the band.

    Args:
        pair: The two records' spectra.
        start: The answer by correlation.

    Returns:
        The orientation, with the mean squared coherence in its details.

    Raises:
        Undetermined: A horizontal is missing, or there is no maximum within 15° of `start`.
    """
    rows, (low_hz, high_hz) = shared_rows(pair, start), start.band_hz or pair.band_hz
    bins = slice(*np.searchsorted(pair.frequencies_hz, [low_hz, high_hz]))
    spectra = smoothed_spectra(pair, start.lag_s or 0, np.linspace(low_hz, high_hz, _FREQUENCIES), bins)
    cross, sensor = spectra[:, 3:, :3], spectra[:, 3:, 3:].real
    reference = np.einsum("fii->fi", spectra[:, :3, :3].real)

    def coherence(axes: Matrix) -> Vector:
        """The mean for each of many trial axes."""
        turns = axes[:, None]
        shared = np.abs((turns * cross).sum(axis=2)) ** 2
        return (shared / np.maximum(reference * ((sensor @ turns) * turns).sum(axis=2), TINY))[..., rows].mean((1, 2))

    # Newton's method, on a quadratic through the neighbouring rotations.
    free = np.eye(3) if len(rows) == 3 else np.eye(3)[[UP]]
    count = len(free)
    steps = _STEP_RAD * np.array(list(product((-1, 0, 1), repeat=count)))
    squares = (steps[:, :, None] * steps[:, None]).reshape(len(steps), -1) / 2
    quadratic = np.linalg.pinv(np.column_stack([np.ones(len(steps)), steps, squares]))
    trials, axes = Rotation.from_rotvec(steps @ free).as_matrix(), start.axes
    for _ in range(8):
        terms = quadratic @ coherence(axes @ trials)
        curvatures, directions = np.linalg.eigh(terms[1 + count :].reshape(count, count))
        step = directions @ (terms[1 : 1 + count] @ directions / np.maximum(np.abs(curvatures), 1e-9))
        length = float(np.linalg.norm(step))
        axes = axes @ Rotation.from_rotvec(step @ free * _LONGEST_STEP_RAD / max(length, _LONGEST_STEP_RAD)).as_matrix()
        if length < _STEP_RAD / 2:
            return beside(start, axes, "The greatest coherence", coherence=round(float(terms[0]), 4))
    raise Undetermined("The coherence has no clear maximum near the answer by correlation.")


def fit_principal_axes(pair: Pair, start: Fit) -> Fit:
    """Find the rotation that takes the eigenvectors of the reference's covariance to the sensor's.

    Over a wide band the motion points every way, so the octave is taken in which the axes are best defined.

    Args:
        pair: The two records' spectra.
        start: The answer by correlation, which gives the bands to try and the sign of each eigenvector.

    Returns:
        The orientation, with the smallest ratio of neighbouring eigenvalues in its details.

    Raises:
        Undetermined: A horizontal is missing, two eigenvalues are too close, or the answer is over 15° from `start`.
    """
    size = len(shared_rows(pair, start))
    bands = [band for band in start.details["bands"] if band["used"]]
    covariances = []
    for band in bands:
        rows = pair.stacked(0, slice(*np.searchsorted(pair.frequencies_hz, [band["low_hz"], band["high_hz"]])))
        covariances.append([(part @ part.conj().T).real for part in (rows[:size], rows[3 : 3 + size])])
    values, vectors = np.linalg.eigh(covariances)
    ratios = (values[..., 1:] / np.maximum(values[..., :-1], TINY)).min(axis=(1, 2))
    if ratios.max() < MIN_EIGENVALUE_RATIO:
        raise Undetermined(
            f"In every band, two of the motion's principal axes differ in power by less than a factor of "
            f"{MIN_EIGENVALUE_RATIO}, so their directions are not defined."
        )
    misfits = np.array([1.001 - band["correlation"] for band in bands])
    best = int(np.argmax(np.where(ratios < MIN_EIGENVALUE_RATIO, 0, (1 - 1 / ratios) ** 2 / misfits)))
    (theirs, ours), axes = vectors[best], start.axes.copy()
    signs = np.where(np.einsum("ik,ij,jk->k", ours, axes[:size, :size], theirs) < 0, -1, 1)
    axes[:size, :size] = (ours * signs) @ theirs.T
    fit = beside(start, axes, "The fit of the principal axes", eigenvalue_ratio=round(float(ratios[best]), 2))
    return replace(fit, band_hz=(bands[best]["low_hz"], bands[best]["high_hz"]), correlation=bands[best]["correlation"])


def smoothed_spectra(pair: Pair, lag_s: float, at_hz: Vector, bins: slice = slice(None)) -> Complex:
    """Compute the cross-spectra of both records' rows, smoothed by a Parzen window 0.4 Hz wide.

    Args:
        pair: The two records' spectra.
        lag_s: How late the sensor's record is, in seconds.
        at_hz: The frequencies at which the window is centred.
        bins: The frequency bins to use.

    Returns:
        [frequency, row, row], with the reference's three rows first and then the sensor's.
    """
    rows = pair.stacked(lag_s, bins)
    length_s = 280 / 151 / PARZEN_HZ
    frequencies_hz = pair.frequencies_hz[bins]
    # Bins far narrower than the window are summed first.
    each = max(1, min(int(PARZEN_HZ / 16 * pair.period_s), len(frequencies_hz) // _FREQUENCIES))
    count = len(frequencies_hz) // each
    groups = rows[:, : count * each].reshape(6, count, each).transpose(1, 0, 2)
    centres_hz = frequencies_hz[: count * each].reshape(count, each).mean(axis=1)
    window = np.sinc(length_s * (at_hz[:, None] - centres_hz) / 2) ** 4
    return (window @ (groups @ groups.conj().mT).reshape(count, 36)).reshape(-1, 6, 6)


def shared_rows(pair: Pair, start: Fit | None) -> list[int]:
    """List the components that a cross-check or a preset may compare.

    Args:
        pair: The two records' spectra.
        start: The answer by correlation, if there is one. Where that left the vertical out, so does this.

    Returns:
        The rows that both sensors have: east and north, and perhaps up.

    Raises:
        Undetermined: Either sensor lacks a horizontal.
    """
    rows = [row for row in range(3) if pair.reference.usable[row] and pair.sensor.usable[row]]
    if EAST not in rows or NORTH not in rows:
        raise Undetermined("This method needs both horizontal channels of both sensors.")
    return [EAST, NORTH] if start and start.tilt_ci95_deg is None else rows


def beside(start: Fit, axes: Matrix, subject: str, **details: float) -> Fit:
    """Make the fit for a second answer from the same record, with the first one's interval widened to cover both.

    Args:
        start: The answer by correlation.
        axes: The second method's axes.
        subject: What to call the second answer in a refusal, such as "The greatest coherence".
        **details: Evidence to store with it.

    Returns:
        A copy of `start` with the new axes and wider intervals.

    Raises:
        Undetermined: The two answers are more than 15° apart.
    """
    between = start.axes.T @ axes
    turn_deg = abs(geometry.wrap_difference(geometry.azimuth_of(between)))
    lean_deg = geometry.tilt_of(between)[0]
    if (apart_deg := math.hypot(turn_deg, lean_deg)) > MAX_DISAGREEMENT_DEG:
        raise Undetermined(f"{subject} lies {apart_deg:.0f}° from the answer by correlation in the best band.")
    return replace(
        start,
        axes=axes,
        ci95_deg=math.hypot(start.ci95_deg, _WIDENING * turn_deg),
        tilt_ci95_deg=start.tilt_ci95_deg and math.hypot(start.tilt_ci95_deg, _WIDENING * lean_deg),
        details=cast(EstimateDetails, {key: value for key, value in start.details.items() if key != "bands"} | details),
    )
