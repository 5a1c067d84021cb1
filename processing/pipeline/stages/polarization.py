"""The major axis of every record of an earthquake."""

from datetime import UTC, datetime

import numpy as np

from processing.methods import registry
from processing.methods.motion import Undetermined
from processing.methods.polarization.ellipsoids import default_window_s, major_axis
from processing.models import Polarization
from processing.pipeline.array_records import ArrayRecords, Recording

VERSION = registry.entry("polarization").version


def measure(site: ArrayRecords) -> list[Polarization]:
    """Find the major axis of motion in each record's strongest window. Noise gets no result."""
    return [_of_record(site, recording) for recording in site.recordings] if site.event else []


def _of_record(array_records: ArrayRecords, recording: Recording) -> Polarization:
    motion = recording.motion
    result = Polarization(
        record=recording.record,
        sensor=recording.sensor,
        event=array_records.event,
        time=array_records.time,
        method_version=VERSION,
    )
    try:
        axis = major_axis(motion, default_window_s(motion.rate_hz))
    except Undetermined as refusal:
        result.reason = str(refusal)
        return result
    result.strongest_at = datetime.fromtimestamp(motion.start_s + axis.time_s, UTC)
    result.major_axis = axis.direction.round(6).tolist()
    result.rectilinearities = axis.rectilinearities.round(4).tolist()
    result.peak_m_s2 = float(f"{axis.peak:.5g}") if motion.calibrated else None
    extremes = np.array([motion.data.max(axis=1), motion.data.min(axis=1)]) - motion.data.mean(axis=1)
    result.peak_ratio = round(axis.peak / float(np.abs(extremes).max()), 4)
    return result
