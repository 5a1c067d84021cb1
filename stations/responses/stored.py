"""The whole response of a stored epoch. Its stages are read from its source document when they are first needed."""

import zlib

from lxml import etree

from stations.models import Epoch, Fragment
from stations.models.edits import is_edited
from stations.responses.cascade import Cascade, cascade_of
from stations.responses.stages import finite, read_stage

_RESPONSE_FIELDS = ("sensitivity", "sensitivity_hz", "input_units", "response")
_MOST_REMEMBERED = 4096
# By `Cascade.digest`, so an entry can never be out of date.
_remembered: dict[str, Cascade] = {}


def is_entered_by_hand(epoch: Epoch) -> bool:
    """Whether a person has changed the epoch's response. Their values then count, and not the file's stages."""
    return any(is_edited(epoch, name) for name in _RESPONSE_FIELDS)


def stored_cascade(epoch: Epoch) -> Cascade | None:
    """An epoch's response stages, or None where it has none or a person has entered its response.

    This takes one query for each response that the process has not met before.
    """
    digest = epoch.details.get("stages")
    if digest is None or is_entered_by_hand(epoch):
        return None
    if (cascade := _remembered.get(digest)) is None:
        cascade = _load(epoch)
        if cascade is None or cascade.digest != digest:
            return None
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        _remembered[digest] = cascade
    return cascade


def _load(epoch: Epoch) -> Cascade | None:
    """The stages are in the epoch's own Channel element, unless a RESP file has given others."""
    fragment_id = epoch.details.get("stages_fragment", epoch.fragment_id)
    packed = Fragment.objects.filter(pk=fragment_id).values_list("packed", flat=True).first()
    return unpack_cascade(packed) if packed else None


def unpack_cascade(packed: bytes | memoryview) -> Cascade:
    """The response of a Channel element with stages, compressed as in `Fragment.packed`."""
    response = etree.fromstring(zlib.decompress(packed)).find("{*}Response")
    stages = tuple(read_stage(stage) for stage in response.iterchildren("{*}Stage"))
    value, frequency_hz = (_number(response, name) for name in ("Value", "Frequency"))
    units = (response.findtext("{*}InstrumentSensitivity/{*}InputUnits/{*}Name") or "").strip()
    return cascade_of(stages, value, frequency_hz, units or stages[0].input_units)


def _number(response: etree._Element, name: str) -> float | None:
    return finite(response.findtext(f"{{*}}InstrumentSensitivity/{{*}}{name}") or "")
