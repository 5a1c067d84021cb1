"""REST listings of FDSN sources and fetches. They hold servers' addresses, so only administrators may read them."""

from processing.models import FdsnFetch, FdsnSource
from stations.api.contract import needs
from stations.api.listing import Listing

_ADMINISTRATORS = needs("processing.view_fdsnsource")


class FdsnSources(Listing):
    """The FDSN web services that are polled, and how far each has come. For administrators."""

    model = FdsnSource
    fields = (
        "name active event_url station_url dataselect_url username network stations locations channels start near_km"
        " near_magnitude far_km far_magnitude interval_minutes patience_days timeout_s listed_until refreshed_at"
        " polled_at due_at paused_until error automatic_limits failing_since"
    )
    filters = "name active network"
    permission_classes = [_ADMINISTRATORS]


class FdsnFetches(Listing):
    """The request for one station's waveforms of one event, and what came of it. For administrators."""

    model = FdsnFetch
    fields = "source event station start end state attempts error requested_at tried_at due_at"
    filters = "source event station state start"
    codes = {"network_code": "station__network__code", "station_code": "station__code", "event_code": "event__code"}
    permission_classes = [_ADMINISTRATORS]


ROUTES: dict[str, type[Listing]] = {"fdsn-sources": FdsnSources, "fdsn-fetches": FdsnFetches}
