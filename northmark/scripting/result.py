"""What `orient` returns."""

import copy
import io
import pickle
from collections.abc import Iterable, Mapping
from html import escape
from typing import TYPE_CHECKING, Any

from northmark.scripting.entries import SensorResult, sensor_result
from northmark.scripting.scratch import scratch_home

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from obspy import Inventory


class Result:
    """The orientations that a set of records gives. It shows as a table in a notebook, and when printed.

    Attributes:
        sensors: One entry for each sensor and stable period, as in `northmark report --json`.
        notes: Remarks on the input, such as waveforms that no earthquake fits.
        errors: The input that was refused, each with its cause.
        stationxml: The metadata with the estimated angles, as `northmark orient -o` writes them.
    """

    def __init__(self, answer: Mapping[str, Any], stationxml: bytes, home: Mapping[str, bytes]) -> None:
        self._entries, self._home = answer["sensors"], home
        self._text, self._table = answer["text"], answer["table"]
        self.sensors: list[SensorResult] = list(map(sensor_result, copy.deepcopy(self._entries), answer["reasons"]))
        self.notes: list[str] = answer["notes"]
        self.errors: list[str] = answer["errors"]
        self.stationxml = stationxml

    def sensor(self, sensor_id: str) -> SensorResult:
        """The latest period of one sensor, named as NP.8040.D1.?N, NP.8040.D1.HNN or NP.8040.D1. Raises `KeyError`."""
        found = {
            one.id: one
            for one in self.sensors
            if sensor_id in (one.id, one.id.rpartition(".")[0], *(channel.id for channel in one.channels))
        }
        if len(found) != 1:
            known = ", ".join(list(found or dict.fromkeys(one.id for one in self.sensors))[:20])
            raise KeyError(f"{sensor_id!r} is {'more than one' if found else 'none'} of the sensors: {known}")
        return found.popitem()[1]

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `northmark report --json`, as plain lists and dictionaries."""
        return {"sensors": copy.deepcopy(self._entries)}

    def corrected_inventory(self) -> "Inventory":
        """A new inventory, in which each channel with an estimate has the estimated azimuth and dip.

        Nobody has reviewed these angles. Everything else is as it was given. If no inventory was given, the
        stations are made from the traces' headers.
        """
        from obspy import read_inventory

        return read_inventory(io.BytesIO(self.stationxml), format="STATIONXML")

    def plot(self, sensor: str | None = None) -> "Figure":
        """A figure of the evidence: every sensor's angle, and the waveforms as published and as estimated.

        Args:
            sensor: Whose waveforms to show, such as NP.8040.D1. By default, those of up to three flagged sensors,
                or else of the one that differs most.

        Raises:
            ValueError: No sensor with records has this id.
        """
        with scratch_home() as scratch:
            scratch.restore(self._home)
            scratch.run("plot", sensor=sensor)
            # Our own worker has just written this file, in a folder that only this user can open.
            return pickle.loads((scratch.folder / "figure.pickle").read_bytes())

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        table = self._table
        parts = [f"<table><thead>{_row('th', table['headings'])}</thead><tbody>"]
        parts += [*(_row("td", cells) for cells in table["rows"]), "</tbody></table>"]
        for title, lines in (table["remarks"] | {"Refused": self.errors}).items():
            if lines:
                parts.append(f"<p><b>{escape(title)}</b></p>{_list(lines)}")
        parts.append(f"<p>{escape(table['not_shown'])}</p>" if table["not_shown"] else "")
        if self.notes:
            parts.append(f"<details><summary>Notes on the input</summary>{_list(self.notes)}</details>")
        return f"<div>{''.join(parts)}</div>"


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _list(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>"
