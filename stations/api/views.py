from stations import models
from stations.api.listing import Listing, sensor_codes


class Networks(Listing):
    """Networks."""

    model = models.Network
    fields = "code description preset simulated"
    filters = "code simulated"


class Stations(Listing):
    """Stations."""

    model = models.Station
    fields = "network code name latitude longitude elevation_m restricted updated_at"
    filters = "network code latitude longitude restricted updated_at"
    codes = {"network_code": "network__code"}


class Arrays(Listing):
    """Sets of sensors that are close enough to compare."""

    model = models.Array
    fields = "name reference preset"
    filters = "name"


class Boreholes(Listing):
    """Boreholes."""

    model = models.Borehole
    fields = "station name latitude longitude depth_m"
    filters = "station name"


class VelocityLayers(Listing):
    """The layers of boreholes' velocity logs."""

    model = models.VelocityLayer
    fields = "borehole top_m vs_m_s vp_m_s"
    filters = "borehole"


class Sensors(Listing):
    """Sensors, each with the position and depth of its current installation."""

    model = models.Sensor
    fields = (
        "code station location instrument array borehole depth_m published_depth_m latitude longitude elevation_m"
        " east_m north_m analogue"
    )
    filters = "code station location instrument array borehole depth_m analogue"
    codes = {"network_code": "station__network__code", "station_code": "station__code"}


class Installations(Listing):
    """One instrument in one place, for the span [start, end)."""

    model = models.Installation
    fields = (
        "sensor start end latitude longitude elevation_m depth_m published_depth_m east_m north_m borehole model"
        " serial_number began_because"
    )
    filters = "sensor start end borehole depth_m model serial_number"
    codes = sensor_codes()


class Channels(Listing):
    """Sensors' channels."""

    model = models.Channel
    fields = "sensor code"
    filters = "sensor code"
    codes = sensor_codes()


class Epochs(Listing):
    """What was published about a channel for the span [start, end)."""

    model = models.Epoch
    fields = (
        "channel start end source azimuth_deg dip_deg sample_rate_hz sensitivity sensitivity_hz input_units response"
    )
    filters = "channel start end source"
    codes = sensor_codes("channel__sensor") | {"channel_code": "channel__code"}


class Orientations(Listing):
    """Published, measured and adopted orientations. Rows are added and withdrawn, never overwritten."""

    model = models.Orientation
    fields = (
        "sensor source start end azimuth_deg uncertainty_deg tilt_deg tilt_azimuth_deg tilt_uncertainty_deg axes"
        " declination_deg method by note created_at held_from lapsed_at withdrawn_at withdrawn_by withdrawn_because"
    )
    filters = "sensor source start created_at"
    codes = sensor_codes()


class Events(Listing):
    """Earthquakes, each once however many catalogues list it."""

    model = models.Event
    fields = "code time latitude longitude depth_km magnitude"
    filters = "code time latitude longitude depth_km magnitude"


class EventAliases(Listing):
    """Events as each catalogue gives them."""

    model = models.EventAlias
    fields = "event code time latitude longitude depth_km magnitude from_header updated"
    filters = "event code"


class SourceDocuments(Listing):
    """The files of station metadata that came in."""

    model = models.SourceDocument
    queryset = models.SourceDocument.objects.defer("packed", "xml")
    fields = "name format sha256 created added_at"
    filters = "sha256 added_at"


class TableRows(Listing):
    """Rows of sensors, surveys and velocity tables. `waiting` says why one is not in use yet."""

    model = models.TableRow
    fields = "kind network station location instrument facts place waiting updated_at"
    filters = "kind network station"


ROUTES: dict[str, type[Listing]] = {
    "networks": Networks,
    "stations": Stations,
    "arrays": Arrays,
    "boreholes": Boreholes,
    "velocity-layers": VelocityLayers,
    "sensors": Sensors,
    "installations": Installations,
    "channels": Channels,
    "epochs": Epochs,
    "orientations": Orientations,
    "events": Events,
    "event-aliases": EventAliases,
    "source-documents": SourceDocuments,
    "table-rows": TableRows,
}
