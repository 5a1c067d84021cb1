import json
from argparse import ArgumentParser
from collections.abc import Sequence
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db.models import QuerySet

from qc.reports import report, terminal, unanswered
from qc.reports.patterns import matches
from stations.export.csv_text import csv_lines
from stations.models import Sensor


class Command(BaseCommand):
    help = "Show the sensors' orientations and flags: one line for each sensor and stable period."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "patterns",
            nargs="*",
            metavar="STATION",
            help="only these, such as NP.8040, 8040, NP, NP.8040.D1 or 'BK.T*'; default: every station",
        )
        parser.add_argument("--station", action="append", metavar="NET.STA", help="the same, as `export` takes it")
        parser.add_argument("--all", action="store_true", help="list sensors with no records in the table too")
        form = parser.add_mutually_exclusive_group()
        form.add_argument("--json", action="store_true", dest="as_json", help="everything, for other programs")
        form.add_argument("--csv", action="store_true", dest="as_csv", help="one row for each entry, without channels")

    def handle(self, *args: Any, as_json: bool, as_csv: bool, **options: Any) -> None:
        sensors = _chosen([*options.get("patterns", ()), *(options.get("station") or ())])
        entries = report.entries(sensors)
        if as_json:
            self.stdout.write(json.dumps({"sensors": entries}, indent=1, allow_nan=False))
        elif as_csv:
            self.stdout.write("".join(csv_lines(report.COLUMNS, report.flat_rows(entries))), ending="")
        elif entries:
            hint = "`northmark report --all` lists every sensor."
            self.stdout.write(terminal.text(entries, unanswered.reasons(sensors), options.get("all", False), hint))
        else:
            self.stderr.write(
                "There are no sensors yet. Begin with `northmark ingest FOLDER` or `northmark fetch`.", str
            )


def _chosen(patterns: Sequence[str]) -> QuerySet[Sensor]:
    if not patterns:
        return Sensor.objects.all()
    sensor_ids = dict(Sensor.objects.values_list("code", "pk"))
    chosen = set()
    for pattern in patterns:
        if not (found := {pk for code, pk in sensor_ids.items() if matches(code, pattern)}):
            example = f", such as {min(sensor_ids).rsplit('.', 2)[0]}" if sensor_ids else ""
            raise CommandError(f"No sensor matches {pattern!r}. Give a station as NET.STA{example}.")
        chosen |= found
    return Sensor.objects.filter(pk__in=chosen)
