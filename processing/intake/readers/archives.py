"""Zip, tar and compressed files, nested too.

A member is read into memory, or if it is large into a temporary file with no name. No path in an archive is ever used.
"""

import bz2
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any

from stations.errors import Refused

GIB = 2**30
# A national network's StationXML with responses is a few hundred MB, and a 700-site KiK-net event unpacks to 2.4 GB.
LARGEST_FILE = 2 * GIB
LARGEST_UNPACKED = 50 * GIB
MOST_MEMBERS = 200_000
# NIED packs each station's .tar.gz into a .tar, which a browser may zip.
DEEPEST = 5
# StationXML with responses shrinks up to a hundredfold. Past this, an archive is made of little but repeats.
LARGEST_RATIO = 250
_ANY_RATIO_BELOW = GIB // 8
_CHUNK = 2**22
_LARGEST_IN_MEMORY = 32 * 2**20

_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# An encrypted zip member raises RuntimeError.
_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)

Member = tuple[str, bytes | Refused]
# A large member stays an open file, which can be read until the next member is asked for.
StreamedMember = tuple[str, bytes | IO[bytes] | Refused]


class _TooLarge(Refused):
    """A limit was passed. This refusal stops the whole archive, and any other stops only one member."""


@dataclass
class _Budget:
    """How much more an archive may unpack to."""

    bytes_left: int
    members_left: int = MOST_MEMBERS

    def spend(self, size: int, members: int = 0) -> None:
        self.bytes_left -= size
        self.members_left -= members
        if self.bytes_left < 0:
            raise _TooLarge(
                f"it unpacks to more than {LARGEST_RATIO} times its size, or to more than {LARGEST_UNPACKED // GIB} GiB"
            )
        if self.members_left < 0:
            raise _TooLarge(f"it holds more than {MOST_MEMBERS:,} files")


def unpack(name: str, file: IO[bytes]) -> Iterator[Member]:
    """Each plain file inside, or the file itself if it is no archive, with its content or its refusal."""
    for member_name, content in unpack_streaming(name, file):
        yield member_name, content if isinstance(content, bytes | Refused) else content.read()


def unpack_streaming(name: str, file: IO[bytes]) -> Iterator[StreamedMember]:
    """As `unpack`, but a large file is not read into memory."""
    size = file.seek(0, io.SEEK_END)
    try:
        yield from _unpack(name, file, _Budget(min(LARGEST_UNPACKED, max(_ANY_RATIO_BELOW, LARGEST_RATIO * size))), 0)
    except _TooLarge as refusal:
        yield name, refusal


def _unpack(name: str, file: IO[bytes], budget: _Budget, depth: int) -> Iterator[StreamedMember]:
    try:
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        members = _members(name, file, budget)
        if members is None:
            if size > LARGEST_FILE:
                raise Refused(f"it is larger than {LARGEST_FILE // GIB} GiB; split it")
            file.seek(0)
            yield name, file if size > _LARGEST_IN_MEMORY else file.read()
            return
        if depth == DEEPEST:
            raise _TooLarge(f"it holds archives within archives more than {DEEPEST} deep")
        for member_name, content in members:
            with content:
                yield from _unpack(member_name, content, budget, depth + 1)
    except _TooLarge:
        raise
    except Refused as refusal:
        yield name, refusal
    except _DAMAGE as error:
        yield name, Refused(f"the archive is damaged, encrypted or cut short ({error})")


def _members(name: str, file: IO[bytes], budget: _Budget) -> Iterator[tuple[str, IO[bytes]]] | None:
    head = file.read(512)
    file.seek(0)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = zipfile.ZipFile(file)
        is_document = {"[Content_Types].xml", "mimetype"} & set(archive.namelist())  # as a workbook is
        return None if is_document else _zip_members(name, archive, budget)
    if _is_tar(head):
        return _tar_members(name, file, budget)
    for magic, opener in _COMPRESSED.items():
        if head.startswith(magic):
            is_tar = _is_tar(opener(file).read(512))
            file.seek(0)
            if is_tar:
                return _tar_members(name, opener(file), budget)
            return iter(
                [(name.removesuffix(".gz").removesuffix(".bz2").removesuffix(".xz"), _copy(opener(file), budget))]
            )
    return None


def _is_tar(head: bytes) -> bool:
    """Older archivers write no `ustar` mark, so there the header's checksum has to tell."""
    if head[257:262] == b"ustar":
        return True
    if head[257:262] != bytes(5):
        return False
    try:
        return bool(tarfile.TarInfo.frombuf(head, "utf-8", "replace").name)
    except tarfile.HeaderError:
        return False


def _zip_members(name: str, archive: zipfile.ZipFile, budget: _Budget) -> Iterator[tuple[str, IO[bytes]]]:
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    # zipfile never returns more than an entry declares, so all can be counted before any is read.
    budget.spend(sum(entry.file_size for entry in entries), len(entries))
    for entry in entries:
        _check_size(entry.file_size)
        with archive.open(entry) as member:
            yield f"{name}/{entry.filename}", _copy(member)


class _Metered(io.RawIOBase):
    """A tar stream whose bytes, headers included, are counted against the budget as they are read."""

    def __init__(self, stream: IO[bytes], budget: _Budget) -> None:
        self.stream, self.budget = stream, budget

    def read(self, size: int = _CHUNK) -> bytes:
        data = self.stream.read(size)
        self.budget.spend(len(data))
        return data


def _tar_members(name: str, stream: IO[bytes], budget: _Budget) -> Iterator[tuple[str, IO[bytes]]]:
    with tarfile.open(fileobj=_Metered(stream, budget), mode="r|", bufsize=2**16) as archive:
        for entry in archive:
            budget.spend(entry.size if entry.issparse() else 0, members=1)
            if entry.isfile() and (member := archive.extractfile(entry)):
                _check_size(entry.size)
                yield f"{name}/{entry.name.removeprefix('./')}", _copy(member)
        # tarfile takes a cut between two members for the end, which a whole archive marks with an empty block.
        if archive.fileobj.tell() - archive.offset < tarfile.BLOCKSIZE:
            raise EOFError("it has no end mark")


def _copy(stream: IO[bytes], budget: _Budget | None = None) -> IO[bytes]:
    """A member as a file that can be read more than once. The caller closes it."""
    copy = tempfile.SpooledTemporaryFile(_LARGEST_IN_MEMORY, prefix="northmark-")  # noqa: SIM115
    try:
        while chunk := stream.read(_CHUNK):
            if budget:
                budget.spend(len(chunk))
            _check_size(copy.tell())
            copy.write(chunk)
    except BaseException:
        copy.close()
        raise
    return copy


def _check_size(size: int) -> None:
    if size > LARGEST_FILE:
        raise _TooLarge(f"it holds a file of more than {LARGEST_FILE // GIB} GiB")
