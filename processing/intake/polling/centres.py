"""Data centres by the names that ObsPy gives them. Looking a name up calls no server."""

from dataclasses import dataclass
from difflib import get_close_matches

from django.core.exceptions import ValidationError

from processing.intake.polling.client import centre_address
from processing.models.feeds import validate_service_address
from stations.errors import Refused

# These publish a catalogue of the whole world, and no waveforms.
CATALOGUES = ("USGS", "ISC", "EMSC")
# Older names, second names and retired services. They are understood, but left out of lists.
_UNLISTED = {"IRIS", "IRISDMC", "IRISPH5", "GFZ", "ODC", "RESIF", "EARTHSCOPE+USGS"}


@dataclass(frozen=True)
class Centre:
    name: str  # ObsPy's name, or else the address
    station_url: str
    dataselect_url: str
    event_url: str


def listed() -> dict[str, str]:
    """Each data centre's address by its name, in the order of the alphabet."""
    return {name: address for name, address in sorted(_addresses().items()) if name not in _UNLISTED}


def name_of(address: str) -> str:
    """The name of the data centre at an address, or the address itself if it has none."""
    return next((name for name, known in listed().items() if known == address), address)


def find(name_or_address: str) -> Centre:
    """The data centre with this name (in any letter case) or address. Raises `Refused` for anything else."""
    from obspy.clients.fdsn.header import URL_MAPPING_SUBPATHS

    text, addresses = name_or_address.strip(), _addresses()
    if "://" in text:
        try:
            validate_service_address(text)
        except ValidationError as error:
            raise Refused(error.messages[0]) from None
        address = centre_address(text)
        # A service under a path of its own, such as /ph5ws/station/1, keeps that path.
        is_standard = "/fdsnws" in text or not text.rstrip("/").endswith("/1")
        return Centre(address, *[address if is_standard else text] * 3)
    name = text.upper()
    if name not in addresses:
        near = get_close_matches(name, addresses, 1)
        raise Refused(
            f"No data centre is named {text!r}.{f' Did you mean {near[0]}?' if near else ''}"
            f" Give an address such as https://HOST, or one of {', '.join(listed())}."
        )
    address = addresses[name]
    if path := URL_MAPPING_SUBPATHS.get(name):
        return Centre(name, *(f"{address}{path}/{kind}/1" for kind in ("station", "dataselect", "event")))
    # ObsPy's EARTHSCOPE+USGS names a second centre for the catalogue.
    return Centre(name, address, address, addresses[name.partition("+")[2] or name])


def _addresses() -> dict[str, str]:
    from obspy.clients.fdsn.header import URL_MAPPINGS

    return URL_MAPPINGS
