import json
import signal
import sys
import threading
from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from northmark.scripting.orienting import orient_files
from northmark.scripting.result import Result
from processing.management.arguments import WRONG_USAGE

_IMAGE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


class Command(BaseCommand):
    help = "Estimate the sensors' orientations from these files alone. It needs no home, and makes and touches none."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("paths", metavar="PATH", nargs="+", type=Path, help="waveforms, metadata, events and tables, or folders")
        add("--json", dest="as_json", action="store_true", help="print the report as `northmark report --json` does")
        add("--plot", type=Path, metavar="FILE", help="draw the evidence, as PNG, PDF or SVG")
        add("-o", "--output", type=Path, metavar="FILE", help="write StationXML with the estimated angles")
        add("--reference", metavar="SENSOR", help="compare with this one, such as NP.8040.D0; default: the shallowest")

    def handle(self, *args: Any, paths: list[Path], plot: Path | None, output: Path | None, **options: Any) -> None:
        self.stderr.style_func = None
        _check_outputs(paths, plot, output)
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # So that the scratch home is removed.
        try:
            result = orient_files(paths, options["reference"], for_plot=plot is not None)
        except ValueError as error:
            raise CommandError(str(error), returncode=WRONG_USAGE) from None
        except RuntimeError as error:
            raise CommandError(str(error)) from None
        for line in [*result.notes, *result.errors]:
            self.stderr.write(line)
        self._print(result, options["as_json"])
        if result.sensors and output:
            self._write(output, lambda: output.write_bytes(result.stationxml))
        if result.sensors and plot:
            self._write(plot, lambda: result.plot().savefig(plot))
        if result.errors or not result.sensors:
            sys.exit(1)

    def _print(self, result: Result, as_json: bool) -> None:
        if as_json:
            self.stdout.write(json.dumps(result.to_dict(), indent=1, allow_nan=False))
        elif result.sensors:
            self.stdout.write(repr(result))
        if not result.sensors:
            self.stderr.write("These files hold no waveforms or station metadata, so there is no sensor to orient.")

    def _write(self, path: Path, write: Callable[[], object]) -> None:
        try:
            write()
        except OSError as error:
            raise CommandError(f"Cannot write {path}: {error.strerror}.") from None
        self.stderr.write(f"Wrote {path}.")


def _check_outputs(inputs: list[Path], plot: Path | None, output: Path | None) -> None:
    """Refuse a file that cannot be written before the work is done, and never overwrite a named input."""
    if plot and plot.suffix.lower() not in _IMAGE_SUFFIXES:
        raise CommandError(f"--plot must end in one of {', '.join(_IMAGE_SUFFIXES)}.", returncode=WRONG_USAGE)
    for path in filter(None, [plot, output]):
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
            raise CommandError(f"Cannot write {path}: {cause}.", returncode=WRONG_USAGE)
        if path.resolve() in {one.resolve() for one in inputs}:
            raise CommandError(f"{path} is one of the inputs. Write to another file.", returncode=WRONG_USAGE)
