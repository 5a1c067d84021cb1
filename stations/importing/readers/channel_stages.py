"""Reads, repairs and compresses the response stages of a Channel element.

Stages make up nearly all of a StationXML file, and a network's channels share most of theirs word for word. So each
distinct Stage element is read, checked and compressed only once.
"""

import re
import struct
import zlib
from dataclasses import dataclass, field
from functools import lru_cache

from lxml import etree

from stations.importing.readers import repairs
from stations.importing.readers.markup import Element, child, children
from stations.responses.stages import Stage, read_stage_text

_LEVEL = 3
_SLOT = "northmark-stage"
_SLOTS = re.compile(rf"<\?{_SLOT} ?\?>")
_DECLARATION = re.compile(rb' xmlns(?::([^=]+))?="([^"]*)"')
# Compressing a short stage by itself would cost more room than it saves time.
_SHARED_FROM_BYTES = 2000


@dataclass(frozen=True)
class _Read:
    stage: Stage
    xml: bytes
    fault: str
    repairs: tuple[str, ...]


@dataclass
class ChannelStages:
    """The stages that were taken out of a Channel element."""

    stages: list[Stage] = field(default_factory=list)
    texts: list[bytes] = field(default_factory=list)  # the XML of each, repaired
    repairs: list[str] = field(default_factory=list)  # sentences for the channel's Comments
    fault: str = ""  # why all the stages were left out


def take_stages(channel: Element) -> ChannelStages:
    """Read a channel's stages, and leave markers in their places for `written`."""
    response = child(channel, "Response")
    elements = children(response, "Stage")
    if response is None or not elements:
        return ChannelStages()
    scope = tuple(response.nsmap.items())
    found = [_read(etree.tostring(element, with_tail=False), scope) for element in elements]
    fault = next((one.fault for one in found if one.fault), "")
    for element in elements:
        if fault:
            response.remove(element)
        else:
            marker = etree.PI(_SLOT)
            marker.tail = element.tail
            # lxml would otherwise walk through the whole stage, to make it a document of its own.
            element.clear()
            response.replace(element, marker)
    if fault:
        return ChannelStages(repairs=[f"The response stages were left out, since {fault}."], fault=fault)
    said = [text for one in found for text in one.repairs]
    return ChannelStages([one.stage for one in found], [one.xml for one in found], said)


@lru_cache(maxsize=512)
def _read(xml: bytes, scope: tuple[tuple[str | None, str], ...]) -> _Read:
    element = etree.fromstring(xml, etree.XMLParser(resolve_entities=False))
    if fault := repairs.stage_fault(element):
        fault = f"stage {element.get('number', '').strip()[:8] or 'without a number'} cannot be read ({fault})"
    repaired = () if fault else tuple(repairs.repair_stage(element))
    xml = etree.tostring(element)
    # lxml repeats in each element that it writes the namespace declarations that the channel makes already.
    tag, rest = xml.split(b">", 1)
    known = {((prefix or "").encode(), uri.encode()) for prefix, uri in scope}
    tag = _DECLARATION.sub(lambda match: b"" if (match[1] or b"", match[2]) in known else match[0], tag)
    return _Read(read_stage_text(xml), tag + b">" + rest, fault, repaired)


def written(channel: Element, taken: ChannelStages) -> tuple[str, bytes | None]:
    """A channel's XML without its stages, and the whole of it compressed if it has any. Call `take_stages` first."""
    xml = etree.tostring(channel, encoding="unicode", with_tail=False)
    if not taken.texts:
        return xml, None
    first, *between = _SLOTS.split(xml, len(taken.texts))
    # A zlib stream may be put together from blocks that were compressed apart (RFC 1950 and 1951).
    blocks, checksum, loose = [], 1, [first.encode()]
    for stage, after in zip(taken.texts, between, strict=True):
        if len(stage) < _SHARED_FROM_BYTES:
            loose += stage, after.encode()
            continue
        blocks += _deflated(text := b"".join(loose)), _deflated(stage)
        checksum, loose = zlib.adler32(stage, zlib.adler32(text, checksum)), [after.encode()]
    blocks.append(_deflated(text := b"".join(loose)))
    packed = b"\x78\x5e" + b"".join(blocks) + b"\x03\x00" + struct.pack(">I", zlib.adler32(text, checksum))
    # The white space after each stage goes with it.
    return first + "".join(after.lstrip() for after in between), packed


@lru_cache(maxsize=512)
def _deflated(text: bytes) -> bytes:
    """Deflate blocks that end on a whole byte, and are not marked as the last."""
    compressor = zlib.compressobj(_LEVEL, wbits=-zlib.MAX_WBITS)
    return compressor.compress(text) + compressor.flush(zlib.Z_SYNC_FLUSH)
