import sys
from argparse import ArgumentParser
from collections.abc import Iterable
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from processing.export import orientations as exports
from stations.events.catalogue import find_event
from stations.models import Network, Station
from stations.outcomes import counted

_FILES = {
    "stationxml": "station metadata as they came, with corrected orientations",
    "seiscomp": "the same metadata as a SeisComP inventory",
    "delta-sensors": "rows for install/sensors.csv of GeoNet's delta",
    "delta-polarities": "rows for install/polarities.csv of GeoNet's delta",
    "differences": "CSV of the epochs that corrections and service visits change, for the data centre",
    "orientations": "CSV of published, measured, adopted and estimated orientations",
    "estimates": "CSV of every method's result for every event",
}


class Command(BaseCommand):
    help = "Write StationXML, SeisComP XML, tables or rotated waveforms."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        kinds = parser.add_subparsers(dest="what", required=True)
        for name, description in _FILES.items():
            kind = kinds.add_parser(name, help=description, description=description)
            kind.add_argument("-o", "--output", default="-", metavar="FILE", help="default: standard output")
            kind.add_argument(
                "--station", action="append", metavar="NET.STA", help="only these; * and ? are wildcards; repeatable"
            )
            if name not in ("orientations", "estimates"):
                kind.add_argument(
                    "--orientations",
                    choices=exports.KINDS,
                    default="adopted",
                    help="adopted (default): with accepted corrections; estimated: with every current solution",
                )
        waveforms = kinds.add_parser("waveforms", help="one event's records, rotated to Z, N and E, in SI units")
        waveforms.add_argument("--event", required=True, metavar="ID", help="its id in any catalogue that was read")
        waveforms.add_argument("-o", "--output", required=True, type=Path, metavar="DIR")

    def handle(self, *args: Any, what: str, output: Any, **options: Any) -> None:
        try:
            if what == "waveforms":
                self._waveforms(options["event"], output)
            else:
                notes: list[str] = []
                _write(_content(what, options.get("orientations", ""), _station_ids(options["station"]), notes), output)
                for note in notes:
                    self.stderr.write(note, style_func=str)
        except BrokenPipeError:
            sys.stderr.close()
        except OSError as error:
            raise CommandError(f"Cannot write {output}: {error.strerror}.") from None

    def _waveforms(self, identifier: str, folder: Path) -> None:
        if (event := find_event(identifier)) is None:
            raise CommandError(f"No event, or more than one, has the id {identifier!r}.")
        from processing.export.rotated import write_event

        paths, notes = write_event(event, folder)
        for note in notes:
            self.stderr.write(note, style_func=str)
        if not paths:
            raise CommandError(f"Event {event.code} has no record that can be rotated.")
        self.stderr.write(f"Wrote {counted(len(paths), 'file')} to {folder}.", style_func=str)


def _station_ids(patterns: list[str] | None) -> set[int] | None:
    if not patterns:
        return None
    names = {
        pk: f"{network}.{code}" for pk, network, code in Station.objects.values_list("pk", "network__code", "code")
    }
    ids = set()
    for pattern in patterns:
        if not (found := {pk for pk, name in names.items() if fnmatch(name.upper(), pattern.upper())}):
            raise CommandError(f"No station matches {pattern!r}. Give it as NET.STA.")
        ids |= found
    return ids


def _content(what: str, kind: str, station_ids: set[int] | None, notes: list[str]) -> Iterable[bytes]:
    match what:
        case "stationxml" | "seiscomp":
            if not Network.objects.exists():
                raise CommandError("There are no stations yet. Read some with `northmark ingest`.")
            return [(exports.stationxml if what == "stationxml" else exports.seiscomp_xml)(kind, station_ids)]
        case "delta-sensors":
            lines = exports.delta_sensors_csv(kind, station_ids, notes)
        case "delta-polarities":
            lines = exports.delta_polarities_csv(kind, station_ids)
        case "differences":
            lines = exports.differences_csv(kind, station_ids)
        case "orientations":
            lines = exports.orientations_csv(station_ids)
        case _:
            lines = exports.estimates_csv(station_ids)
    return (line.encode() for line in lines)


def _write(parts: Iterable[bytes], output: str) -> None:
    """A file appears whole or not at all, so that a failed export never damages the one before."""
    if output == "-":
        sys.stdout.buffer.writelines(parts)
        sys.stdout.flush()
        return
    path = Path(output).resolve()
    draft = path.with_name(f".{path.name}.part") if path.is_file() or not path.exists() else path
    try:
        with draft.open("wb") as file:
            file.writelines(parts)
        if draft != path:
            draft.replace(path)
    finally:
        if draft != path:
            draft.unlink(missing_ok=True)
