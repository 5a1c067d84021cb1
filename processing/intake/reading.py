"""Finding files, and recognising each by its content."""

import io
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from processing.intake import indexing, sds, unread
from processing.intake.indexing import NotData, Waveforms
from processing.intake.readers import miniseed, miniseed_blocks, through_obspy, waveforms
from stations.errors import Refused
from stations.importing import files as metadata_files

__all__ = ["NeedsCompanions", "NotData", "Waveforms", "find_files", "recognise", "recognise_large", "storable"]

# What file managers leave behind, and the sample files of formats that are read through their index.
_LITTER = re.compile(r"(^|/)(\._[^/]*|\.DS_Store|\.git\w+|~\$[^/]*|Thumbs\.db|[^/]*\.(QBN|qbn|w|pyc))$|/__MACOSX/")
# The control headers of a SEED volume, which come before its first data record, are seldom longer than this.
_LARGE_FILE_HEAD = 32 * 2**20


class NeedsCompanions(Refused):
    """A file that is only an index to samples in the files beside it."""

    def __init__(self, format_name: str) -> None:
        super().__init__(f"{format_name} keeps its samples in other files; run `northmark ingest` on their folder")
        self.format_name = format_name


def find_files(paths: Iterable[Path]) -> tuple[list[Path], list[Path]]:
    """The files under these paths, and the roots of SDS archives, whose day files are not listed."""
    files, archives, seen = [], [], set()

    def pass_on(error: OSError) -> None:
        """List a folder that cannot be read as if it were a file, so that the import report names the cause."""
        files.append(Path(error.filename))

    for path in paths:
        if not path.is_dir():
            files.append(path)
            continue
        for folder, inner, names in os.walk(path, onerror=pass_on, followlinks=True):
            if (real := Path(folder).resolve()) in seen:
                inner.clear()
                continue
            seen.add(real)
            years = [name for name in inner if sds.is_year_folder(Path(folder, name))]
            archives += [real] if years else []
            inner[:] = sorted(name for name in inner if not name.startswith(".") and name not in years)
            files += [Path(folder, name) for name in sorted(names)]
    return list(dict.fromkeys(files)), archives


def recognise(name: str, content: bytes) -> metadata_files.Parsed | Waveforms:
    """Read a file of any kind. Raises `Refused` for data that cannot be used, and `NotData` for anything else."""
    if _LITTER.search(name):
        raise NotData("it is a hidden or auxiliary file")
    if not content or content.isspace():
        raise Refused("it is empty")
    format_name = waveforms.plain_format_of(content)
    if format_name == miniseed.FORMAT:
        return indexing.index_miniseed(name, io.BytesIO(content))
    if format_name:
        return indexing.index(name, content, format_name)
    if parsed := metadata_files.read(name, content):
        return parsed
    if not (unread.is_document(content) or unread.is_pickle(content)):
        format_name = through_obspy.format_of(content)
    if format_name in through_obspy.WITH_COMPANIONS:
        raise NeedsCompanions(format_name)
    if format_name:
        return indexing.index(name, content, format_name)
    if cause := unread.refusal(name, content):
        raise Refused(cause)
    raise NotData("it is not seismic data")


def recognise_large(name: str, file: IO[bytes]) -> metadata_files.Parsed | Waveforms:
    """As `recognise`, for an open file. miniSEED and full SEED are never in memory whole."""
    file.seek(0)
    if miniseed_blocks.has_data_records(file.read(_LARGE_FILE_HEAD)) and not _LITTER.search(name):
        return indexing.index_miniseed(name, file)
    file.seek(0)
    return recognise(name, file.read())


def storable(text: str) -> str:
    """Text that any database can hold. A file's name may be in no encoding at all, and PostgreSQL takes no NUL."""
    return text.encode(errors="replace").decode().replace("\0", "")
