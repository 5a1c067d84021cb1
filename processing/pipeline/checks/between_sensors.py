"""Checks that need a second sensor: a channel that is a copy of another sensor's, and saturation with no flat top."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from processing.methods.motion import Motion, Undetermined
from processing.methods.pairs.correlation import Comparison, Correlator
from processing.methods.pairs.resonance import Soil
from processing.methods.pairs.spectra import pair_of
from processing.models import Record
from processing.pipeline.checks.problems import during, problem, remedy_for
from processing.pipeline.recording import Recording
from stations import geometry
from stations.geometry import EAST, NORTH

# A sensor that saturated leaves at least this many times the misfit in the whole record that it leaves in the coda.
_MISFIT_RATIO = 2.0
# Where the whole record gives no answer to compare with, the coda must agree this well.
_CLEAR_CORRELATION = 0.97


def name_copied_channels(recordings: Sequence[Recording]) -> dict[Record, str]:
    """Find sensors that hold the very same samples on a horizontal, and return why each one's record is unusable.

    That happens when one sensor's data are filed under a second location code, and would give 0° with no error. The
    records cannot tell which is the original. Each gets an entry in its `problems`.
    """
    holders = defaultdict(list)
    for recording in recordings:
        for row in (EAST, NORTH):
            steps = np.diff(recording.motion.data[row, :: max(1, recording.motion.data.shape[1] // 64)])
            if np.count_nonzero(steps) > 16:
                holders[row, (steps / np.abs(steps).max()).round(6).tobytes()].append(recording)
    reasons = {}
    for (row, _), alike in holders.items():
        for recording in alike if len(alike) > 1 else ():
            other = next(one for one in alike if one is not recording)
            text = f"holds the same samples as {other.sensor.channel_id(other.channel_along(row))}, so neither is used"
            found = problem(recording.channel_along(row), "duplicate", text)
            recording.record.problems.append(found)
            reasons[recording.record] = f"{found['text']} {remedy_for([found])}"
    return reasons


def without_saturation(recordings: Sequence[Recording], codas_s: Mapping[Record, float | None]) -> list[Recording]:
    """Keep only the coda of each record that its nearest neighbour shows to have saturated, and name the problem.

    Args:
        recordings: All the usable records of one array and event.
        codas_s: For each record that may have saturated, the POSIX time at which its coda begins.
    """
    checked = list(recordings)
    # Of two suspects side by side, the seismometer is tried first. It saturates long before an accelerometer does.
    for index in sorted(range(len(checked)), key=lambda index: checked[index].sensor.instrument == "N"):
        suspect = checked[index]
        if len(checked) < 2 or not (coda_s := codas_s.get(suspect.record)):
            continue
        partner = min((one for one in checked if one is not suspect), key=suspect.distance_m)
        if _is_saturated(suspect.motion, coda_s, partner.motion, suspect.soil_against(partner, {})):
            checked[index] = replace(suspect, motion=suspect.motion.between(coda_s, suspect.motion.end_s))
            text = (
                f"seems to saturate: its strongest motion disagrees with {partner.sensor}, and its coda agrees. "
                f"The record is used {during(coda_s, suspect.motion.end_s)}"
            )
            for row in (EAST, NORTH):
                found = problem(suspect.channel_along(row), "clipped", text)
                suspect.record.problems.append({**found, "coda_from_s": coda_s})
    return checked


def _is_saturated(motion: Motion, coda_s: float, partner: Motion, soil: Soil) -> bool:
    """Whether a sensor's strongest motion, before the POSIX time `coda_s`, spoils its comparison with a partner.

    Two linear instruments agree best where the shaking is strongest. If the coda alone agrees far better, and gives
    another azimuth or clears a channel that seemed faulty, one of them was not linear.
    """
    if coda_s > min(motion.end_s, partner.end_s) or coda_s < partner.start_s:
        return False
    coda = _compare(motion.between(coda_s, motion.end_s), partner, soil)
    if coda is None or coda.fit is None or coda.faults:
        return False
    whole = _compare(motion, partner, soil)
    if whole is None or whole.fit is None or whole.faults:
        return (coda.fit.correlation or 0) > _CLEAR_CORRELATION
    apart_deg = abs(geometry.wrap_difference(whole.fit.azimuth_deg - coda.fit.azimuth_deg))
    whole_misfit, coda_misfit = (1 - (fit.correlation or 0) for fit in (whole.fit, coda.fit))
    return apart_deg > coda.fit.ci95_deg and whole_misfit > _MISFIT_RATIO * coda_misfit


def _compare(motion: Motion, partner: Motion, soil: Soil) -> Comparison | None:
    try:
        return Correlator(pair_of(partner, motion)).compare(soil)
    except Undetermined:
        return None
