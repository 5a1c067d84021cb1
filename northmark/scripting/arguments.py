"""Writes the arguments of `orient` as files that `ingest` reads."""

import copy
import glob
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, ValuesView
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import obspy
from obspy.core.event import Event, Origin
from obspy.core.inventory import Network, Response, Station

from northmark.scripting import raw_traces, trace_files
from northmark.scripting.attached import with_attached


@dataclass
class Written:
    paths: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def write(folder: Path, stream: Any, inventory: Any, events: Any) -> Written:
    """Write the objects into a folder, without changing them. A path among the arguments is passed on as it is.

    Raises:
        TypeError: An argument holds something of the wrong kind.
        ValueError: There is no trace.
        FileNotFoundError: A path does not exist.
    """
    traces, waveform_paths = _sorted_out(stream, obspy.Trace, "stream", "a Stream")
    parts, metadata_paths = _sorted_out(inventory, Network | Station, "inventory", "an Inventory")
    networks = [_network_of(one, traces) if isinstance(one, Station) else one for one in parts]
    given_events, catalogue_paths = _sorted_out(events, Event | Origin, "events", "a Catalog, an Event")
    earthquakes = [Event(origins=[one.copy()]) if isinstance(one, Origin) else one for one in given_events]
    if not (traces or waveform_paths):
        raise ValueError("The stream holds no traces.")
    folder.mkdir()
    written = Written([str(folder), *waveform_paths, *metadata_paths, *catalogue_paths])

    @cache
    def filed() -> obspy.Inventory:
        """What ObsPy can read of the metadata that were given as paths."""
        found = obspy.Inventory()
        for path in metadata_paths:
            for file in sorted(Path(path).rglob("*")) or [Path(path)]:
                with suppress(Exception), file.open("rb") as content:  # A sensors table is no inventory.
                    found += obspy.read_inventory(content)
        return found

    given = copy.copy(inventory) if isinstance(inventory, obspy.Inventory) else obspy.Inventory()
    given.networks = networks
    has_attached = any("response" in trace.stats or "coordinates" in trace.stats for trace in traces)
    in_files = (
        {(one.code, station.code) for one in filed() for station in one if station.channels} if has_attached else ()
    )
    completed = with_attached(given, [one for one in traces if (one.stats.network, one.stats.station) not in in_files])
    # ObsPy warns of ids and dates that the schemas do not allow, which northmark reads all the same.
    with warnings.catch_warnings(action="ignore"):
        if completed.networks:
            completed.write(str(folder / "inventory"), format="STATIONXML")
        if earthquakes:
            obspy.Catalog(earthquakes).write(str(folder / "events"), format="QUAKEML")

    def response_of(trace: obspy.Trace) -> Response | None:
        for find in (lambda: completed, filed):
            with suppress(Exception):  # ObsPy raises a plain Exception where it finds none.
                return find().get_response(trace.id, trace.stats.starttime)
        return trace.stats.get("response")

    _write_traces(folder, traces, response_of, written)
    return written


def _network_of(station: Station, traces: Sequence[obspy.Trace]) -> Network:
    """An ObsPy Station does not know its network, so the traces must tell."""
    codes = {trace.stats.network for trace in traces if trace.stats.station == station.code}
    if len(codes) != 1:
        raise ValueError(f"The traces do not tell the network of station {station.code}. Pass its Inventory.")
    return Network(codes.pop(), stations=[station])


def _write_traces(folder: Path, traces: Iterable[obspy.Trace], response_of: Any, written: Written) -> None:
    noted: dict[str, dict[str, None]] = defaultdict(dict)
    for number, trace in enumerate(traces):
        notes: list[str] = []
        try:
            for part, piece in enumerate(raw_traces.as_recorded(trace, response_of, notes)):
                name = re.sub(r"[^\w.-]", "_", trace.id)
                (folder / f"stream[{number}] {name}{f' part {part + 1}' if part else ''}").write_bytes(
                    trace_files.encode(piece)
                )
        except raw_traces.Unusable as cause:
            written.errors.append(f"refused: stream[{number}] {trace.id}: {cause}")
        for note in notes:
            noted[note][trace.id] = None
    for note, (first, *others) in noted.items():
        written.notes.append(f"note: {first}{f' and {len(others)} more' if others else ''}: {note}")


def _sorted_out(argument: Any, kind: Any, name: str, usual: str) -> tuple[list[Any], list[str]]:
    """The objects of one kind in an argument, however they are nested, and the paths in it."""

    def flattened(value: Any) -> Iterator[Any]:
        if isinstance(value, kind | str | os.PathLike):
            yield value
        elif isinstance(value, obspy.Inventory | obspy.Stream | obspy.Catalog | list | tuple | ValuesView | Iterator):
            for inner in value:
                yield from flattened(inner)
        elif value is not None:
            held = "" if value is argument else f" of {type(value).__name__}"
            raise TypeError(
                f"`{name}` must be {usual}, a path, or a list of these, not {type(argument).__name__}{held}."
            )

    found = list(flattened(argument))
    named = [str(Path(one).expanduser()) for one in found if not isinstance(one, kind)]
    # A pattern such as data/*.mseed is expanded, as `obspy.read` does.
    paths = [path for one in named for path in ([one] if Path(one).exists() else sorted(glob.glob(one)) or [one])]  # noqa: PTH207
    if missing := [path for path in paths if not Path(path).exists()]:
        raise FileNotFoundError(f"`{name}` names {missing[0]}, which does not exist.")
    return [one for one in found if isinstance(one, kind)], paths
