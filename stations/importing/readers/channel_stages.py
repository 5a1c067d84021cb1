"""Reads, repairs and compresses the response stages of a Channel element.

Stages make up nearly all of a StationXML file, and a network's channels share most of theirs word for word. So each
distinct Stage element is read, checked and compressed only once.
"""

import re
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeAlias
from xml.sax.saxutils import quoteattr

from lxml import etree

from stations.errors import Refused
from stations.importing.readers import repairs
from stations.importing.readers.markup import Element, child, tag_beside
from stations.responses.stages import Stage, finite, read_stage_text

_LEVEL = 3
_SLOT = "northmark-stage"
_SLOTS = re.compile(rf"<\?{_SLOT} \d+\?>")
_DECLARATION = re.compile(rb' xmlns(?::([^=]+))?="([^"]*)"')
# Compressing a short stage by itself would cost more room than it saves time.
_SHARED_FROM_BYTES = 2000
# These begin with their rare character, which makes the search many times quicker.
_COMMENT, _INSTRUCTION = re.compile(rb"!(?<=<!)"), re.compile(rb"\?(?<=<\?)")
_MOST_RECENT = 15
_LONGEST_SENSOR_BYTES = 6000
_GAIN = re.compile(rb"<StageGain>\s*<Value>([-+.\deE]+)</Value>")
_ANY_GAIN = b"1.000000000001e0"

_Scope: TypeAlias = tuple[tuple[str | None, str], ...]  # the namespaces that are declared around a stage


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


def cut_out(xml: bytes) -> tuple[bytes, list[bytes]]:
    """Replace each Stage element by a numbered marker before a file is parsed. Returns the rest, and the stages.

    This spares the parser nine tenths of a file. It is done only where a plain search is sure to find whole elements:
    in UTF-8 with no comments, CDATA or processing instructions. Any other file is returned as it is.
    """
    declaration = xml[: xml.find(b">", 0, 200)].lower()
    is_utf8 = xml.startswith(b"<") and (b"encoding" not in declaration or b"utf-8" in declaration)
    if not is_utf8 or _COMMENT.search(xml) or _INSTRUCTION.search(xml, 2):
        return xml, []
    rest: list[bytes] = []
    numbers: dict[bytes, int] = {}
    position, recent = 0, list[bytes]()
    while (start := xml.find(b"<Stage ", position)) >= 0:
        # Comparing with a long stage that was just seen is far quicker than searching for the end tag.
        text = next((one for one in recent if xml.startswith(one, start)), None)
        if text is None:
            if (end := xml.find(b"</Stage>", start)) < 0:
                return xml, []
            text = xml[start : end + len(b"</Stage>")]
            if len(text) >= _SHARED_FROM_BYTES and text in numbers:
                recent = [text, *recent[:_MOST_RECENT]]
        rest += xml[position:start], b"<?%b %d?>" % (_SLOT.encode(), numbers.setdefault(text, len(numbers)))
        position = start + len(text)
    return b"".join([*rest, xml[position:]]), list(numbers)


def has_markers(xml: str) -> bool:
    """Whether a stage was cut out of this element, and was not one of a channel's response."""
    return f"<?{_SLOT} " in xml


def take_stages(channel: Element, cut: Sequence[bytes] = ()) -> ChannelStages:
    """Read a channel's stages, and leave markers in their places for `written`.

    `cut` holds the stages that `cut_out` has replaced by markers already. Raises `Refused` if one of those is damaged.
    """
    response = child(channel, "Response")
    if response is None:
        return ChannelStages()
    scope, markers, found = tuple(response.nsmap.items()), [], []
    for one in list(response.iterchildren(etree.PI, tag_beside(response, "Stage"))):
        if one.tag is not etree.PI:
            found.append(_read(etree.tostring(one, with_tail=False), scope))
            markers.append(etree.PI(_SLOT, "0"))
            markers[-1].tail = one.tail
            response.replace(one, markers[-1])
        elif one.target == _SLOT and cut:
            found.append(_read(cut[int(one.text)], scope))
            markers.append(one)
        elif one.target == _SLOT:
            response.remove(one)
    if fault := next((one.fault for one in found if one.fault), ""):
        for marker in markers:
            response.remove(marker)
        return ChannelStages(repairs=[f"The response stages were left out, since {fault}."], fault=fault)
    said = [text for one in found for text in one.repairs]
    return ChannelStages([one.stage for one in found], [one.xml for one in found], said)


@lru_cache(maxsize=512)
def _read(xml: bytes, scope: _Scope) -> _Read:
    """Calibrated sensors of one model differ only in their gain, so a stage is read once for all its gains."""
    found = _GAIN.search(xml, max(0, len(xml) - 400)) if len(xml) < _LONGEST_SENSOR_BYTES else None
    if found is None or not (gain := finite(found[1].decode())) or b"Polynomial" in xml:
        return _read_whole(xml, scope)
    model = _read_whole(xml[: found.start(1)] + _ANY_GAIN + xml[found.end(1) :], scope)
    if model.fault or model.repairs or model.xml.count(_ANY_GAIN) != 1:
        return _read_whole(xml, scope)
    return _Read(model.stage.with_gain(gain), model.xml.replace(_ANY_GAIN, found[1]), "", ())


@lru_cache(maxsize=512)
def _read_whole(xml: bytes, scope: _Scope) -> _Read:
    declared = "".join(f" xmlns{':' * bool(prefix)}{prefix or ''}={quoteattr(uri)}" for prefix, uri in scope)
    try:
        [element] = etree.fromstring(b"<a%b>%b</a>" % (declared.encode(), xml), etree.XMLParser(resolve_entities=False))
    except (etree.XMLSyntaxError, ValueError) as error:
        raise Refused("a Stage element is damaged") from error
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
    blocks, checksum, loose = list[bytes](), 1, [first.encode()]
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
