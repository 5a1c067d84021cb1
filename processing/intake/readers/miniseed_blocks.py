"""Walking through a miniSEED or full SEED file in blocks of whole data records, so that any size takes little memory.

What lies between data records is set aside here: blank records, padding, and the control headers of a SEED volume.
The layouts are those of the SEED 2.4 manual (chapter 8) and of the FDSN's miniSEED 3 specification.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import IO

from stations.errors import Refused

# Decoded, a block takes up to seven times this.
BLOCK_BYTES = 4 * 2**20

_START_2, _START_3 = rb"[\d \0]{6}[DRQM][ \0]", b"MS\x03"
_RECORD_START = re.compile(_START_2 + b"|" + _START_3)
# Finding a record among other bytes needs more proof than its first eight: a year from 1792 to 2303 in either byte
# order, and a time of day. The match begins at the quality code, the record's seventh byte, which is quick to look for.
_NEXT_RECORD = re.compile(
    rb"MS\x03|[DRQM](?<=[\d \0]{6}.)[ \0].{12}(?:[\x07\x08].|.[\x07\x08])..[\0-\x17][\0-\x3b][\0-\x3c]", re.DOTALL
)
_CONTROL_START = re.compile(rb"\d{6}[VAST][ *]")
_PADDING = b"0123456789 \0\r\n\x1a\xff"  # A blank record is a sequence number followed by spaces.
_LONGEST_LEAD = 2**17  # of padding before a file's first record, for the file to be recognised
_HEADER_BYTES = 256  # enough to hold a record's fixed header and the blockettes before number 1000
_LONGEST_RECORD = 2**24


@dataclass
class Block:
    """Data records that follow each other in a file."""

    offset: int  # of the first record, in the file
    end: int  # of the last record
    parts: list[memoryview] = field(default_factory=list)
    lacks_lengths: bool = False  # Some records predate blockette 1000, which gives the length and the encoding.

    @property
    def records(self) -> bytes | memoryview:
        return self.parts[0] if len(self.parts) == 1 else b"".join(self.parts)


def has_data_records(content: bytes) -> bool:
    """Whether this is miniSEED or a full SEED volume. A dataless volume is neither."""
    if _RECORD_START.match(content):
        return True
    if starts_as_volume(content):
        return _next_record(content, 0) is not None
    if not _is_padding(content[:8]):
        return False
    first = _next_record(content[:_LONGEST_LEAD], 0)
    return first is not None and _is_padding(content[:first])


def starts_as_volume(content: bytes) -> bool:
    return bool(_CONTROL_START.match(content)) and content[6:7] == b"V"


def blocks(
    file: IO[bytes], start: int = 0, end: int | None = None, control_headers: bytearray | None = None
) -> Iterator[Block]:
    """The data records between two byte offsets of a file.

    A SEED volume's control headers are added to `control_headers`. Raises `Refused` for a damaged or cut file.
    """
    end = file.seek(0, 2) if end is None else end
    size, in_control = BLOCK_BYTES, False
    while start < end:
        file.seek(start)
        buffer = file.read(min(size, end - start))
        is_last = len(buffer) < size or start + size == end
        limit = len(buffer) if is_last else len(buffer) - _HEADER_BYTES
        block, position = Block(start, start), 0
        while position < limit:
            if _RECORD_START.match(buffer, position):
                run_end, has_length = _run_of_records(buffer, position, is_last)
                if run_end > len(buffer):
                    break
                block.offset = block.offset if block.parts else start + position
                block.parts.append(memoryview(buffer)[position:run_end])
                block.end, block.lacks_lengths = start + run_end, block.lacks_lengths or not has_length
                position, in_control = run_end, False
                continue
            following = _next_record(buffer, position + 1) or limit
            between = buffer[position:following]
            in_control = in_control or bool(_CONTROL_START.match(between))
            if in_control and control_headers is not None:
                control_headers += between
            elif not in_control and not _is_padding(between):
                raise Refused(f"byte {start + position}: it is damaged, since no miniSEED record or padding is there")
            position = following
        if position < limit and (is_last or size > _LONGEST_RECORD):
            raise Refused(f"byte {start + len(buffer)}: the file ends inside a miniSEED record, so it was cut short")
        if block.parts:
            yield block
        start, size = (end if is_last else start + position), (BLOCK_BYTES if position else 2 * size)


def as_dataless(control_headers: bytes) -> bytes | None:
    """A full volume's control headers as a dataless volume, or None if they describe no station.

    ObsPy needs the volume identifier (blockette 10) first, and ArcLink servers wrote the station index before it.
    """
    if not re.search(rb"\d{6}S 050", control_headers):
        return None
    start = 8
    while (match := re.match(rb"(\d{3}) *(\d+)", control_headers[start : start + 7])) and int(match[2]):
        end = start + int(match[2])
        if match[1] == b"010":
            parts = (slice(8), slice(start, end), slice(8, start), slice(end, None))
            return b"".join(control_headers[part] for part in parts)
        start = end
    return control_headers


def _is_padding(content: bytes) -> bool:
    return not content.translate(None, _PADDING)


def _next_record(buffer: bytes, position: int) -> int | None:
    for match in _NEXT_RECORD.finditer(buffer, position):
        if (start := match.start() - (0 if match[0] == _START_3 else 6)) >= position:
            return start
    return None


def _run_of_records(buffer: bytes, position: int, is_last: bool) -> tuple[int, bool]:
    """Where a run of like records ends, and whether they state their length. Past the buffer if the first is cut."""
    beyond = len(buffer) + 1
    if buffer.startswith(_START_3, position):
        start = position
        while buffer.startswith(_START_3, position) and position + 40 <= len(buffer):
            following = position + 40 + sum(struct.unpack_from("<BHI", buffer, position + 33))
            if following > len(buffer):
                break
            position = following
        return (position if position > start else beyond), True
    if (place := _blockette_1000(buffer[position : position + _HEADER_BYTES])) is not None:
        run = _like_records(place, buffer[position + place : position + place + 2], buffer[position + place + 6])
        return (match.end() if (match := run.match(buffer, position)) else beyond), True
    # With no stated length, a record reaches to the next one, or to the end of the file.
    for length in (2**power for power in range(7, 21)):
        if _RECORD_START.match(buffer, position + length) or (is_last and position + length == len(buffer)):
            return position + length, False
    return beyond, False


def _blockette_1000(header: bytes) -> int | None:
    """Where in a miniSEED 2 record the blockette with its length is, trying both byte orders."""
    for order in "><":
        place, previous = int.from_bytes(header[46:48], "big" if order == ">" else "little"), 47
        while previous < place <= len(header) - 8:
            kind, following = struct.unpack_from(f"{order}HH", header, place)
            if kind == 1000 and place + 8 <= 2 ** header[place + 6] <= _LONGEST_RECORD:
                return place
            place, previous = following, place
    return None


@lru_cache(maxsize=64)
def _like_records(place: int, kind: bytes, power: int) -> re.Pattern[bytes]:
    """Matches any number of records of 2**power bytes that have blockette 1000 at this place."""
    rest = 2**power - place - 7
    record = _START_2 + b".{%d}%b.{4}%b.{%d}" % (place - 8, re.escape(kind), re.escape(bytes([power])), rest)
    # Not possessive: with `++`, Debian 12's Python 3.11.2 ends the match inside the first record that does not fit.
    return re.compile(b"(?:%b)+" % record, re.DOTALL)
