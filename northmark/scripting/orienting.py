"""Estimates orientations from ObsPy objects or from files, with no home and no set-up."""

import os
import warnings
from collections.abc import Iterable
from typing import Any

from northmark.scripting.result import Result
from northmark.scripting.scratch import Scratch, scratch_home


def orient(stream: Any, inventory: Any = None, events: Any = None, reference: str | None = None) -> Result:
    """Estimate the orientation of every sensor in a stream.

    It runs the code of `northmark ingest` and gives the same numbers. It changes none of its arguments, and neither
    makes nor touches a home. Each argument may also be a file, a folder or a pattern such as `data/*.mseed`, or a
    list of objects and paths.

    Args:
        stream: An ObsPy Stream, best in raw counts. It may hold many stations and earthquakes, and may have gaps.
        inventory: An ObsPy Inventory with the published angles, positions and responses. Without it, these come from
            the traces: their SAC or K-NET headers, and attached responses.
        events: An ObsPy Catalog, Event or Origin. Without it, the earthquakes come from SAC or K-NET headers, and
            records that are longer than 30 minutes are used as noise.
        reference: The id of the sensor to compare the others with, such as NP.8040.D0.?N. By default it is the
            shallowest healthy sensor of each array.

    Returns:
        For each sensor, its angles with their intervals and flags, or the reason why it has none.

    Raises:
        TypeError: An argument is of the wrong kind.
        ValueError: No trace can be used, or `reference` is not a sensor with records.

    Warns:
        UserWarning: Part of the input was refused. `Result.errors` has the causes.
    """
    from northmark.scripting import arguments

    if not isinstance(reference, str | None):
        raise TypeError(
            f"`reference` must be a sensor's id, such as 'NP.8040.D0.?N', not a {type(reference).__name__}."
        )
    with scratch_home() as scratch:
        written = arguments.write(folder := scratch.folder / "input", stream, inventory, events)
        answer = scratch.run("estimate", paths=written.paths, reference=reference)
        for name in ("notes", "errors"):
            answer[name] = getattr(written, name) + [line.replace(f"{folder}{os.sep}", "") for line in answer[name]]
        result = _result(scratch, answer, keep_home=True)
    if not answer["has_waveforms"]:
        raise ValueError("\n".join(["No trace can be used.", *(result.errors or result.notes)]))
    if result.errors:
        warnings.warn("\n".join(["Part of the input was not used.", *result.errors[:10]]), stacklevel=2)
    return result


def orient_files(paths: Iterable[os.PathLike[str]], reference: str | None, for_plot: bool) -> Result:
    """What `northmark orient` runs. It shows progress, and keeps the waveforms in memory only if a plot is wanted."""
    with scratch_home() as scratch:
        answer = scratch.run("estimate", show_progress=True, paths=list(map(os.fspath, paths)), reference=reference)
        return _result(scratch, answer, keep_home=for_plot)


def _result(scratch: Scratch, answer: dict[str, Any], keep_home: bool) -> Result:
    stationxml = scratch.folder / "estimated.xml"
    return Result(answer, stationxml.read_bytes() if stationxml.exists() else b"", scratch.save() if keep_home else {})
