"""Each sensor's azimuth against true north, from a distant earthquake."""

from collections.abc import Collection
from functools import partial

from processing.methods.distant import p_wave, rayleigh
from processing.methods.distant.teleseism import Source
from processing.models import Estimate, Method
from processing.pipeline.array_records import ArrayRecords
from processing.pipeline.stages.estimates import outcome

VERSION = 1
SETTINGS: dict[str, dict[str, object]] = {
    Method.P_WAVE: {
        "band_hz": list(p_wave.BAND_HZ),
        "window_s": list(p_wave.WINDOW_S),
        "min_correlation": p_wave.MIN_CORRELATION,
        "min_signal_to_noise": p_wave.MIN_SIGNAL_TO_NOISE,
        "max_transverse_to_radial": p_wave.MAX_TRANSVERSE_TO_RADIAL,
    },
    Method.RAYLEIGH: {
        "centres_hz": list(rayleigh.CENTRES_HZ),
        "speeds_km_s": list(rayleigh.SPEEDS_KM_S),
        "min_correlation": rayleigh.MIN_CORRELATION,
        "min_signal_to_noise": rayleigh.MIN_SIGNAL_TO_NOISE,
        "min_bands": rayleigh.MIN_BANDS,
    },
}
_METHODS = (
    (Method.P_WAVE, p_wave.applies, p_wave.fit_p_wave),
    (Method.RAYLEIGH, rayleigh.applies, rayleigh.fit_rayleigh_wave),
)
# Most earthquakes are shallow. A deep one taken for shallow has its P wave in the noise window, and is refused.
_UNKNOWN_DEPTH_KM = 20.0


def estimate(site: ArrayRecords, methods: Collection[str] | None = None) -> list[Estimate]:
    """No row is made where the source is too near or too far, or the record does not hold the wave."""
    if site.event is None:
        return []
    depth_km = _UNKNOWN_DEPTH_KM if site.event.depth_km is None else site.event.depth_km
    rows = []
    for recording in site.recordings:
        if (path := site.distance_and_back_azimuth(recording.sensor)) is None:
            continue
        source = Source(site.event.time.timestamp(), *path, depth_km)
        for method, applies, fit in _METHODS:
            if (methods is None or method in methods) and applies(recording.motion, source):
                compute = partial(fit, recording.motion, source)
                rows.append(outcome(site, recording, method, compute, version=VERSION, settings=SETTINGS[method]))
    return rows
