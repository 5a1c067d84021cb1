"""The report as text for a terminal. It works on the report's JSON entries, and needs no database."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from stations.geometry import wrap_azimuth, wrap_difference
from stations.outcomes import counted

Entry = Mapping[str, Any]

# Heading, key and format of each column that is taken straight from an entry.
_COLUMNS = (
    ("Sensor", "id", ""),
    ("From", "start", ".10"),
    ("Depth m", "depth_m", ".1f"),
    ("Published°", "published_azimuth_deg", ".1f"),
    ("Estimated°", "azimuth_deg", ".1f"),
    ("±95%", "ci95_deg", ".1f"),
    ("Relative°", "relative_azimuth_deg", "+.1f"),
    ("Tilt°", "tilt_deg", ".1f"),
    ("Events", "events_used", "d"),
)
HEADINGS = (*(heading for heading, _, _ in _COLUMNS), "Anchors", "Open flags")
NUMBER_COLUMNS = range(2, len(_COLUMNS))
_WIDTH = 110
_MOST_STATIONS_NAMED = 5


def text(entries: Sequence[Entry], reasons: Mapping[str, str], show_all: bool = False, hint: str = "") -> str:
    """A table of the sensors, followed by their flags and by why any has no azimuth.

    Args:
        entries: The entries of `report --json`.
        reasons: Why a sensor that has waveforms has no estimate, by its id.
        show_all: List the sensors that have no records too, rather than count them.
        hint: Follows the count of sensors with no records.
    """
    shown = list(entries) if show_all else with_evidence(entries, reasons)
    blocks = ["\n".join(_aligned([HEADINGS, *map(cells, shown)]))] if shown else []
    for title, lines in remarks(shown, reasons).items():
        blocks.append("\n".join([title, *map(wrapped, lines)]))
    if folded := without_records(entries, shown):
        blocks.append(textwrap.fill(f"{folded} {hint}", _WIDTH))
    return "\n\n".join(blocks)


def with_evidence(entries: Sequence[Entry], reasons: Mapping[str, str]) -> list[Entry]:
    """The entries of sensors that have waveforms, a survey or a flag. Metadata often list many that have none."""
    telling = ("events_used", "events_rejected", "anchors")
    return [
        entry
        for entry in entries
        if entry["id"] in reasons
        or any(entry[key] for key in telling)
        or any(flag["state"] != "cleared" for flag in entry["flags"])
    ]


def without_records(entries: Sequence[Entry], shown: Sequence[Entry]) -> str:
    """A sentence that counts the sensors that are not shown, by station. It is empty if all are shown."""
    hidden = {entry["id"] for entry in entries} - {entry["id"] for entry in shown}
    if not hidden:
        return ""
    counts = Counter(sensor_id.rsplit(".", 2)[0] for sensor_id in sorted(hidden))
    if 1 < len(counts) <= _MOST_STATIONS_NAMED:
        where = f"({', '.join(f'{count} at {station}' for station, count in counts.items())})"
    else:
        where = f"at {min(counts) if len(counts) == 1 else counted(len(counts), 'station')}"
    return f"Not shown: {counted(len(hidden), 'sensor')} with no records {where}."


def cells(entry: Entry) -> list[str]:
    """An entry's row of the table, under `HEADINGS`."""
    row = [_cell(key, entry[key], form) for _, key, form in _COLUMNS]
    if entry["azimuth_deg"] is not None and entry["ci95_deg"] is None:
        row[HEADINGS.index("±95%")] = "assumed"
    kinds = [flag["kind"] for flag in entry["flags"] if flag["state"] == "open"]
    return [*row, ", ".join(entry["anchors"]) or "-", ", ".join(kinds)]


def why_no_azimuth(entry: Entry, reasons: Mapping[str, str]) -> str:
    """Why an entry has no azimuth, or nothing if it has one."""
    if entry["azimuth_deg"] is not None:
        return ""
    return reasons.get(entry["id"]) or entry["note"] or "No record has given an estimate yet."


def remarks(entries: Sequence[Entry], reasons: Mapping[str, str]) -> dict[str, list[str]]:
    """What follows the table: lines under their titles. A title with no lines is left out."""
    unanswered = defaultdict(list)
    for entry in entries:
        if why := why_no_azimuth(entry, reasons):
            unanswered[why].append(entry["id"])
    assumed = sorted({entry["reference"] for entry in entries if entry["anchors"] == ["reference"]} - {None})
    sections = {
        "Flags": [
            f"{flag['id']} {entry['id']} {flag['kind']} ({flag['state']}): {flag['summary']}"
            for entry in entries
            for flag in entry["flags"]
            if flag["state"] != "cleared"
        ],
        "To watch": [f"{one['id']}: {change['text']}" for one in entries if (change := one.get("unconfirmed_change"))],
        "No azimuth": [f"{', '.join(dict.fromkeys(ids))}: {why}" for why, ids in unanswered.items()],
        "Held at published axes, so that results are relative to them": [", ".join(assumed)] if assumed else [],
        "Simulated records": sorted({f"Network {one['id'].partition('.')[0]}" for one in entries if one["simulated"]}),
    }
    return {title: lines for title, lines in sections.items() if lines}


def wrapped(line: str) -> str:
    """A line under a title: indented, and broken to the width of the report."""
    return textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="      ", break_on_hyphens=False)


def _cell(key: str, value: Any, form: str) -> str:
    if value is None:
        return "-"
    if key.endswith("azimuth_deg"):
        value = (wrap_difference if key.startswith("relative") else wrap_azimuth)(value, 1)
    return format(value, form)


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padded = (cell.rjust(widths[n]) if n in NUMBER_COLUMNS else cell.ljust(widths[n]) for n, cell in enumerate(row))
        yield "  ".join(padded).rstrip()
