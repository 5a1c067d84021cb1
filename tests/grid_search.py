"""The papers' way to the greatest cross-correlation: try every angle and lag. It is the oracle for the closed form."""

import numpy as np
from scipy import signal
from scipy.spatial.transform import Rotation


def band_passed(motion, band_hz):
    return signal.sosfiltfilt(signal.butter(4, band_hz, "band", fs=motion.rate_hz, output="sos"), motion.data)


def search(reference, sensor, rate_hz, max_lag_s):
    """Axes and lag from two filtered records: 2° steps over every azimuth and 10° of tilt, then 0.1° about the best."""
    reach = round(max_lag_s * rate_hz)
    count = reference.shape[1] - 2 * reach
    covariances = np.array(
        [sensor[:, shift : shift + count] @ reference[:, reach : reach + count].T for shift in range(2 * reach + 1)]
    )
    tilts, fine = np.arange(-10, 11, 2), np.arange(-1.5, 1.55, 0.1)
    angles = np.zeros(3)
    for steps in ((np.arange(0, 360, 2), tilts, tilts), (fine, fine, fine)):
        trials = angles + np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 3)
        turns = Rotation.from_euler("zyx", trials, degrees=True).as_matrix()
        scores = turns.reshape(-1, 9) @ covariances.reshape(-1, 9).T
        best, shift = np.unravel_index(np.argmax(scores), scores.shape)
        angles = trials[best]
    return turns[best], (shift - reach) / rate_hz
