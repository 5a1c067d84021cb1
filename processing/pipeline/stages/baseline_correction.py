"""Baseline correction of the records of analogue sensors, and of those whose zero line has shifted."""

import numpy as np

from processing.intake.readers.accelerogram import Accelerogram
from processing.methods import registry
from processing.methods.accelerograms.baseline import drift_m_s, fit_baseline
from processing.methods.accelerograms.baseline_correction import MIN_SAMPLES
from processing.methods.accelerograms.paper_records import Digitised
from processing.methods.motion import Motion, Undetermined
from processing.models import Correction
from processing.pipeline.array_records import ArrayRecords, Recording
from processing.pipeline.baseline_correction import CorrectedChannel, Settings, correct
from stations.models import Sensor
from stations.orientations.sensor_epochs import SensorEpoch

VERSION = registry.entry("correction").version
# Every accelerometer wanders a little. A shift is looked for only where it has moved the velocity this much.
MIN_DRIFT_M_S = 0.01
# A seismometer has no zero line to shift: it does not sense a steady acceleration.
_SEISMOMETERS = "HLP"


def measure(site: ArrayRecords) -> list[Correction]:
    """Correct each record that needs it. A digital record with a steady zero line gets no result."""
    wanted = [one for one in site.recordings if site.event and (one.sensor.analogue or _has_shift(one))]
    return [_correct_record(site, recording) for recording in wanted]


def corrected_channels(
    sensor: Sensor, installation: SensorEpoch, motion: Motion, method: str
) -> list[CorrectedChannel]:
    """Apply baseline correction to each of a record's channels. The stored summary and the download both use this."""
    if not motion.calibrated:
        raise Undetermined("its sensitivity is unknown, so its counts cannot be brought to acceleration")
    network, station, location, _ = sensor.code.split(".")
    channels = []
    for letter, code in _channel_codes(installation, motion).items():
        points = Digitised(motion.times_s, installation.layout[letter] @ motion.data)
        codes, axis = (network, station, location, code), installation.published[letter]
        source = Accelerogram(code, codes, points, motion.rate_hz, motion.start_s, unit_m_s2=1.0, axis=axis)
        channels.append(correct(source, Settings(method)))
    return channels


def _has_shift(recording: Recording) -> bool:
    motion = recording.motion
    if not motion.calibrated or recording.sensor.instrument in set(_SEISMOMETERS) or motion.data.shape[1] < MIN_SAMPLES:
        return False
    # A few thousand block means show the slow drift as well as all the samples do.
    each = max(1, motion.data.shape[1] // 2400)
    means = motion.data[:, : motion.data.shape[1] // each * each].reshape(3, -1, each) @ np.full(each, 1 / each)
    drifting = (row for row in range(3) if drift_m_s(means[row], motion.rate_hz / each) > MIN_DRIFT_M_S)
    return any(fit_baseline(motion.data[row], motion.rate_hz).shifts for row in drifting)


def _correct_record(array_records: ArrayRecords, recording: Recording) -> Correction:
    sensor = recording.sensor
    method = Correction.Method.SPECTRAL if sensor.analogue else Correction.Method.BASELINE
    result = Correction(
        record=recording.record,
        sensor=sensor,
        event=array_records.event,
        time=array_records.time,
        method=method,
        method_version=VERSION,
    )
    try:
        channels = corrected_channels(sensor, recording.installation, recording.motion, method.value)
    except Undetermined as refusal:
        result.reason = str(refusal)
        return result
    result.channels = [channel.summary() for channel in channels]
    result.trusted_period_s = min((channel.result.trusted_period_s or 0 for channel in channels), default=0) or None
    return result


def _channel_codes(installation: SensorEpoch, motion: Motion) -> dict[str, str]:
    """By component letter, for those that the motion holds: the code of the stream whose rate is nearest."""
    epochs = installation.epochs
    nearest_last = sorted(epochs, key=lambda code: (-abs((epochs[code].sample_rate_hz or 0) - motion.rate_hz), code))
    lost = [not usable for usable in motion.usable]
    codes = {code[-1]: code for code in nearest_last if not installation.layout[code[-1]][lost].any()}
    return dict(sorted(codes.items()))
