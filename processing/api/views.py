from processing import models
from processing.models.analyses import AnalysisResult
from stations.api.listing import Listing, sensor_codes


class WaveformFiles(Listing):
    """Waveform files, kept as they came."""

    model = models.WaveformFile
    fields = "sha256 name format size_bytes added_at"
    filters = "sha256 format added_at"


class Segments(Listing):
    """The spans of time for which each file holds samples of each channel."""

    model = models.Segment
    fields = "file network station location channel start end sample_rate_hz"
    filters = "file network station location channel start end"


class Records(Listing):
    """One sensor's waveforms for one event, or for a window of noise."""

    model = models.Record
    queryset = models.Record.objects.prefetch_related("segments")
    fields = "sensor event time start end segments problems reason"
    filters = "sensor event time"
    codes = sensor_codes()


class Estimates(Listing):
    """What one method made of one record. The azimuth is from the reference's first horizontal, or else from north."""

    model = models.Estimate
    fields = (
        "record sensor reference event time method method_version settings accepted reason axes azimuth_deg ci95_deg"
        " tilt_deg tilt_azimuth_deg tilt_ci95_deg lag_s correlation low_hz high_hz back_azimuth_deg distance_deg"
        " faults details"
    )
    filters = "record sensor reference event time method accepted"
    codes = sensor_codes()


class Solutions(Listing):
    """The best orientation for each stable period of a sensor."""

    model = models.Solution
    queryset = models.Solution.objects.defer("details")
    fields = (
        "sensor start end reference relative_azimuth_deg anchors events_used events_rejected azimuth_deg"
        " misorientation_deg ci95_deg tilt_deg tilt_azimuth_deg tilt_ci95_deg axes step_after step_before"
        " drift_deg_per_year note"
    )
    filters = "sensor start misorientation_deg tilt_deg"
    codes = sensor_codes()


class TravelTimes(Listing):
    """Travel times and clock errors in boreholes."""

    model = models.TravelTime
    fields = "record sensor reference event time method_version s_time_s p_time_s clock_error_s reason details"
    filters = "sensor event time"
    codes = sensor_codes()


class Propagations(Listing):
    """The way that each event's waves crossed an array."""

    model = models.Propagation
    fields = "array event time method_version azimuth_deg ci95_deg incidence_deg speed_m_s reason waves"
    filters = "array event time"


class Corrections(Listing):
    """Baseline corrections: the drift that was taken out of analogue and shifted accelerograms."""

    model = models.Correction
    fields = "record sensor event time method method_version trusted_period_s reason channels"
    filters = "sensor event time method"
    codes = sensor_codes()


class Polarizations(Listing):
    """The strongest window of each record, in the sensor's own frame."""

    model = models.Polarization
    fields = (
        "record sensor event time method_version strongest_at major_axis rectilinearities peak_m_s2 peak_ratio reason"
    )
    filters = "sensor event time"
    codes = sensor_codes()


class AnalysisResults(Listing):
    """The results of wave analyses that have no table of their own."""

    model = AnalysisResult
    fields = "record sensor event time method method_version values reason"
    filters = "record sensor event time method"
    codes = sensor_codes()


ROUTES: dict[str, type[Listing]] = {
    "waveform-files": WaveformFiles,
    "segments": Segments,
    "records": Records,
    "estimates": Estimates,
    "solutions": Solutions,
    "travel-times": TravelTimes,
    "propagations": Propagations,
    "corrections": Corrections,
    "polarizations": Polarizations,
    "analysis-results": AnalysisResults,
}
