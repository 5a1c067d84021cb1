"""The waveforms behind an estimate, read again and arranged for plotting. Nothing here draws."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from processing.methods.motion import Motion, Undetermined
from processing.models import Estimate, Record
from processing.pipeline.array_records import sensor_epoch_of
from stations import geometry
from stations.geometry import EAST, NORTH, UP, Matrix, Vector
from stations.orientations.sensor_epochs import SensorEpoch, sensor_epochs

# A rejected estimate has no band of its own. Most sites have their usable periods in this one.
USUAL_BAND_HZ = (0.1, 1.0)
_SURFACE_WAVE_BAND_HZ = (0.015, 0.04)
# As many cycles as the eye can still match one by one.
_CYCLES = 12
# A trace that takes more than this share (10° of turn) from an unusable channel is not drawn.
_LEAK = 0.17
_UPRIGHT = np.cos(np.radians(25))


@dataclass(frozen=True)
class LoadedRecord:
    """A record's ground motion, and the metadata that held when it was made."""

    record: Record
    epoch: SensorEpoch
    motion: Motion
    channels: dict[str, Vector]  # by channel code: its direction in the sensor's own frame. Horizontals come first

    @property
    def published_axes(self) -> Matrix | None:
        """The sensor's own axes according to its metadata. None if no azimuth is published."""
        return self.epoch.own_axes(self.epoch.published)


@dataclass(frozen=True)
class PairTraces:
    """The strongest seconds of two records in one band. Rows are each sensor's own east, north and up."""

    start: datetime
    times_s: Vector
    sensor: Matrix  # with the lag removed
    reference: Matrix  # scaled to the sensor's amplitude in each half octave
    sensor_sound: tuple[bool, ...]  # false for a row that is missing or faulty
    reference_sound: tuple[bool, ...]
    band_hz: tuple[float, float]


def load(record: Record) -> LoadedRecord:
    """Read a record's files. Raises `Undetermined` if they are gone, or hold nothing usable."""
    from processing.pipeline.prepare import load_motion

    epoch = sensor_epoch_of(record, sensor_epochs([record.sensor_id])[record.sensor_id])
    if epoch is None:
        raise Undetermined("No epoch of the sensor covers this record.")
    try:
        return LoadedRecord(record, epoch, load_motion(record, epoch), channel_directions(record, epoch))
    except OSError as error:
        raise Undetermined(f"The record's file cannot be read: {error.strerror}.") from error


def channel_directions(record: Record, epoch: SensorEpoch) -> dict[str, Vector]:
    """Each channel's direction in the sensor's own frame. A record with several streams has codes such as ?HZ."""
    recorded = set(record.segments.values_list("channel", flat=True)) & set(epoch.epochs)
    streams = {code[:-1] for code in recorded or epoch.epochs}
    stream = streams.pop() if len(streams) == 1 else f"?{record.sensor.instrument}"
    steep_last = sorted(
        epoch.layout, key=lambda letter: (abs(epoch.layout[letter][UP]) > 0.7, letter != epoch.first_horizontal, letter)
    )
    return {stream + letter: epoch.layout[letter] for letter in steep_last}


def channel_along(channels: dict[str, Vector], row: int) -> str | None:
    """The code of the channel that lies along one axis of the sensor's own frame, if one does."""
    return next((code for code, direction in channels.items() if abs(direction[row]) > _UPRIGHT), None)


def reference_record(estimate: Estimate) -> Record:
    others = Record.objects.filter(sensor=estimate.reference_id, event=estimate.event_id).select_related("sensor")
    if found := (others if estimate.event_id else others.filter(time=estimate.record.time)).first():
        return found
    raise Undetermined("The reference's record is no longer there.")


def band_of(estimate: Estimate) -> tuple[float, float]:
    """The band in Hz that the estimate used, or else one that suits its method."""
    if estimate.low_hz and estimate.high_hz:
        return estimate.low_hz, estimate.high_hz
    usual_hz = _SURFACE_WAVE_BAND_HZ if "speeds_km_s" in estimate.settings else USUAL_BAND_HZ
    low_hz, high_hz = estimate.settings.get("band_hz") or usual_hz
    return low_hz, high_hz


def pair_traces(estimate: Estimate, sensor: LoadedRecord, reference: LoadedRecord, axes: Matrix) -> PairTraces:
    """Filter both records, and even out their amplitudes so that what still differs is due to orientation.

    Soil amplifies each frequency differently, and horizontals more than verticals. `axes` are the sensor's in the
    reference's frame, and serve only to pair the rows whose amplitudes are compared.
    """
    from processing.methods.pairs.spectra import pair_of

    pair, band_hz = pair_of(reference.motion, sensor.motion), band_of(estimate)
    ours, theirs = _sound(estimate, "sensor", sensor.motion), _sound(estimate, "reference", reference.motion)
    spectrum = pair.reference.values * np.array(theirs)[:, None]
    powers = [
        np.add.reduceat(np.abs(rows[:, : pair.edge_bins[-1]]) ** 2, pair.edge_bins[:-1], axis=1)
        for rows in (pair.sensor.values, axes @ spectrum)
    ]
    centres_hz = np.sqrt(pair.edges_hz[:-1] * pair.edges_hz[1:])
    for group in ([EAST, NORTH], [UP]) if abs(axes[UP, UP]) > _UPRIGHT else ([EAST, NORTH, UP],):
        rows = [row for row in group if ours[row]] or [row for row in range(3) if ours[row]]
        recorded, expected = (power[rows].sum(axis=0) for power in powers)
        gains = np.sqrt(np.divide(recorded, expected, out=np.zeros(len(expected)), where=expected > 0))
        spectrum[group] *= np.interp(pair.frequencies_hz, centres_hz, gains)
    evened = replace(pair, reference=replace(pair.reference, values=spectrum))
    filtered, rate_hz = evened.waveforms(band_hz, estimate.lag_s or 0, samples_a_cycle=16)
    times_s = np.arange(filtered.shape[1]) / rate_hz
    window = strongest(filtered[:3], times_s, band_hz)
    first_s = int(times_s[window][0])
    start = datetime.fromtimestamp(pair.start_s + first_s, UTC)
    return PairTraces(
        start, times_s[window] - first_s, filtered[3:, window], filtered[:3, window], ours, theirs, band_hz
    )


def pair_correlations(
    estimate: Estimate, sensor: LoadedRecord, reference: LoadedRecord, candidates: list[Matrix]
) -> list[float]:
    """The correlation that each candidate for the sensor's axes gives, measured as the automatic method does."""
    from processing.methods.pairs.cells import cells_of
    from processing.methods.pairs.spectra import pair_of

    factors = {"reference": np.ones(3), "sensor": np.ones(3)}
    for fault in estimate.faults:
        mended = 1 / fault["factor"] if fault["kind"] == "gain" and fault.get("factor") else 0
        factors["reference" if fault["on"] == "reference" else "sensor"][fault["row"]] = mended
    if estimate.details.get("rows_of") == "sensor":
        factors["sensor"] *= np.isin(range(3), estimate.details["rows"])
    cells = cells_of(pair_of(reference.motion, sensor.motion).scaled(**factors), estimate.lag_s or 0)
    if UP not in cells.rows:
        cells = cells.without_vertical()
    low_hz, high_hz = band_of(estimate)
    cells = cells.pick((low_hz < cells.centre_hz) & (cells.centre_hz < high_hz))
    return [float(cells.correlation(axes).real.mean()) for axes in candidates] if len(cells.gain) else []


def wave_traces(estimate: Estimate, motion: Motion) -> tuple[Vector, Matrix]:
    """Seconds after the origin, and the filtered rows, around the distant wave that the estimate used."""
    band_hz = band_of(estimate)
    times_s, rows = band_passed(motion, band_hz)
    times_s = times_s - estimate.time.timestamp()
    if (arrival_s := estimate.details.get("arrival_s")) is not None:
        limits_s = [arrival_s - 30, arrival_s + 60]
    elif passage := passage_s(estimate):
        first_s, last_s = passage
        limits_s = [first_s - 1.5 / band_hz[0], last_s + 1.5 / band_hz[0]]
    else:
        limits_s = times_s[strongest(rows, times_s, band_hz)][[0, -1]].tolist()
    window = slice(*np.searchsorted(times_s, limits_s))
    if times_s[window].size < 2:
        raise Undetermined("The record does not hold this wave.")
    return times_s[window], rows[:, window]


def passage_s(estimate: Estimate) -> tuple[float, float] | None:
    """The seconds after the origin between which a surface wave passes. None for other methods."""
    if not (estimate.distance_deg and "speeds_km_s" in estimate.settings):
        return None
    distance_km, speeds_km_s = estimate.distance_deg * geometry.KM_PER_DEG, estimate.settings["speeds_km_s"]
    return distance_km / max(speeds_km_s), distance_km / min(speeds_km_s)


def band_passed(motion: Motion, band_hz: tuple[float, float]) -> tuple[Vector, Matrix]:
    """POSIX times and zero-phase filtered rows, with no more samples than a plot needs."""
    from scipy import signal

    if 2 * band_hz[1] >= motion.rate_hz:
        raise Undetermined("The record is sampled too slowly for this band.")
    sections = signal.butter(2, band_hz, "bandpass", fs=motion.rate_hz, output="sos")
    every = max(1, int(motion.rate_hz / band_hz[1] / 16))
    rows = signal.sosfiltfilt(sections, signal.detrend(motion.data), padlen=0)[:, ::every]
    return motion.times_s[::every] + motion.start_s, rows


def along(direction: Vector, rows: Matrix, usable: tuple[bool, ...]) -> Vector:
    """The motion along a direction, or NaN where that would need an unusable row."""
    kept = np.array(usable)
    return np.full(rows.shape[1], np.nan) if np.abs(direction[~kept]).sum() > _LEAK else direction[kept] @ rows[kept]


def strongest(rows: Matrix, times_s: Vector, band_hz: tuple[float, float], cycles: float = _CYCLES) -> slice:
    """The window of a few cycles that holds the most energy."""
    # In a wide band, the short periods are the ones that the eye sees.
    seen_hz = max(np.sqrt(np.prod(band_hz)), band_hz[1] / 4)
    count = max(2, int(np.searchsorted(times_s - times_s[0], cycles / seen_hz)))
    if count >= len(times_s):
        return slice(None)
    energy = np.cumsum(np.nansum(rows**2, axis=0))
    first = int(np.argmax(energy[count:] - energy[:-count]))
    return slice(first, first + count)


def rms(values: Matrix | Vector) -> float:
    """The root mean square of the values that are known, or 0 if none is."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else 0.0


def _sound(estimate: Estimate, side: str, motion: Motion) -> tuple[bool, ...]:
    """Which rows of one side of the pair are usable, and were not found faulty. An undecided fault is the sensor's."""
    faulty = {fault["row"] for fault in estimate.faults if (fault["on"] == "reference") == (side == "reference")}
    return tuple(usable and row not in faulty for row, usable in enumerate(motion.usable))
