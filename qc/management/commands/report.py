import json
import textwrap
from argparse import ArgumentParser
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from django.core.management.base import BaseCommand

from qc.reports import report
from stations.export.csv_text import csv_lines
from stations.geometry import wrap_azimuth, wrap_difference

# Heading, key and format of each column of the table.
_TABLE = (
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
_WIDTH = 110


class Command(BaseCommand):
    help = "Show every sensor's orientation and flags: one line for each sensor and stable period."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        form = parser.add_mutually_exclusive_group()
        form.add_argument("--json", action="store_true", dest="as_json", help="everything, for other programs")
        form.add_argument("--csv", action="store_true", dest="as_csv", help="one row for each entry, without channels")

    def handle(self, *args: Any, as_json: bool, as_csv: bool, **options: Any) -> None:
        entries = report.entries()
        if as_json:
            self.stdout.write(json.dumps({"sensors": entries}, indent=1, allow_nan=False))
        elif as_csv:
            self.stdout.write("".join(csv_lines(report.COLUMNS, report.flat_rows(entries))), ending="")
        elif entries:
            self.stdout.write(
                "\n".join([*_table([one for one in entries if _has_news(one)] or entries), *_remarks(entries)])
            )
        else:
            self.stderr.write("There are no sensors yet. Begin with `northmark ingest FOLDER`.", str)


def _has_news(entry: report.Entry) -> bool:
    """Metadata often list many sensors that no record has come for. They are named below the table."""
    return bool(entry["events_used"] or entry["events_rejected"] or entry["anchors"] or entry["flags"])


def _cell(key: str, value: Any, form: str) -> str:
    if value is None:
        return "-"
    if key.endswith("azimuth_deg"):
        value = (wrap_difference if key.startswith("relative") else wrap_azimuth)(value, 1)
    return format(value, form)


def _table(entries: Sequence[report.Entry]) -> Iterator[str]:
    rows = [[*(heading for heading, _, _ in _TABLE), "Anchors", "Open flags"]]
    for entry in entries:
        cells = [_cell(key, entry[key], form) for _, key, form in _TABLE]
        kinds = [flag["kind"] for flag in entry["flags"] if flag["state"] == "open"]
        rows.append([*cells, ", ".join(entry["anchors"]) or "-", ", ".join(kinds)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padded = [
            cell.rjust(widths[n]) if 2 <= n < len(_TABLE) else cell.ljust(widths[n]) for n, cell in enumerate(row)
        ]
        yield "  ".join(padded).rstrip()


def _remarks(entries: Sequence[report.Entry]) -> Iterator[str]:
    held = sorted({entry["reference"] for entry in entries if entry["anchors"] == ["reference"]})
    unanswered = defaultdict(list)
    for entry in entries:
        if entry["azimuth_deg"] is None:
            unanswered[entry["note"]].append(entry["id"])
    sections = {
        "Flags": [
            f"{flag['id']} {entry['id']} {flag['kind']} ({flag['state']}): {flag['summary']}"
            for entry in entries
            for flag in entry["flags"]
            if flag["state"] != "cleared"
        ],
        "No azimuth": [f"{', '.join(codes)}: {note}" for note, codes in unanswered.items()],
        "Held at published axes, so that results are relative to them": [", ".join(held)] if held else [],
        "Simulated records": sorted({f"Network {one['id'].partition('.')[0]}" for one in entries if one["simulated"]}),
    }
    for title, lines in sections.items():
        if lines:
            yield f"\n{title}"
            yield from (textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="      ") for line in lines)
