import json
from argparse import ArgumentParser
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from django.core.management.base import BaseCommand, CommandError

from processing.management.arguments import WRONG_USAGE, bearing, positive, unit
from processing.methods.motion import Motion, Undetermined
from processing.methods.polarization import ellipsoids
from processing.pipeline.standalone_files import as_motion, read_files
from qc.pages.analyses.polarization_plots import View, save_sheet
from stations import geometry
from stations.errors import Refused

_PLOT_EXTENSIONS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


class Command(BaseCommand):
    help = "Show the polarization of one three-component record. It needs no database."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("files", nargs="+", type=Path, metavar="FILE", help="SMC, columns, waveform files, or their StationXML")
        add("--json", action="store_true", help="print the major axis, and the axes of every window")
        add("--plot", type=Path, metavar="FILE", help=f"draw every analysis, as {' '.join(_PLOT_EXTENSIONS)}")
        add("--bearing", type=bearing, help="where the first horizontal points, such as 52.5 or N52°30'E")
        add("--structure", type=bearing, metavar="BEARING", help="the direction to filter along, and to compare with")
        add("--window", type=positive, metavar="S", help=f"default {ellipsoids.WINDOW_S}")
        add("--units", type=unit, metavar="UNIT", help="m/s2, gal or g, where a file names none")

    def handle(self, *args: Any, files: list[Path], plot: Path | None, **options: Any) -> None:
        self.stderr.style_func = None
        if plot and plot.suffix.lower() not in _PLOT_EXTENSIONS:
            raise CommandError(
                f"{plot}: its extension must be one of {' '.join(_PLOT_EXTENSIONS)}", returncode=WRONG_USAGE
            )
        channels, refusals = read_files(files)
        for sentence in refusals:
            self.stderr.write(f"Refused {sentence}")
        channels = [replace(one, unit_m_s2=one.unit_m_s2 or options["units"]) for one in channels]
        try:
            motion, notes = as_motion(channels, options["bearing"])
            window_s = options["window"] or ellipsoids.default_window_s(motion.rate_hz)
            summary = _summary(motion, window_s, options["structure"])
        except (Refused, Undetermined) as refusal:
            raise CommandError(f"{', '.join(map(str, files))}: {refusal}") from None
        for note in notes:
            self.stderr.write(note)
        ids = [one.id for one in channels]
        whole = {"channels": ids, "notes": notes, **summary}
        self.stdout.write(json.dumps(whole) if options["json"] else _text(summary))
        if plot:
            try:
                save_sheet(plot, View(motion, window_s, options["structure"]), ", ".join(ids))
            except OSError as error:
                raise CommandError(f"{plot}: {error.strerror}") from None
        if refusals:
            raise CommandError("some input was refused")


def _summary(motion: Motion, window_s: float, structure_deg: float | None) -> dict[str, Any]:
    axis = ellipsoids.major_axis(motion, window_s)
    windows = ellipsoids.moving_ellipsoids(motion, window_s)
    azimuth_deg, incidence_deg = ellipsoids.azimuth_and_incidence(axis.direction)
    peaks = np.abs(motion.data - motion.data.mean(axis=1, keepdims=True)).max(axis=1)
    off_deg = None if structure_deg is None else round(ellipsoids.angle_off_deg(azimuth_deg, structure_deg), 2)
    return {
        "unit": "m/s²" if motion.calibrated else None,
        "window_s": window_s,
        "major_axis": {
            "azimuth": geometry.wrap_azimuth(azimuth_deg, 2),
            "incidence": round(incidence_deg, 2),
            "time_s": round(axis.time_s, 3),
            "peak": axis.peak,
            "horizontal_peak": axis.horizontal_peak,
            "rectilinearities": axis.rectilinearities.round(4).tolist(),
            "off_structure_deg": off_deg,
        },
        "peaks": dict(zip(("east", "north", "up"), peaks.tolist(), strict=True)),
        "windows": {
            "times_s": windows.times_s.round(3).tolist(),
            "eigenvalues": windows.eigenvalues.tolist(),
            "azimuths": (windows.azimuths_deg.round(2) % 360).tolist(),
            "incidences": windows.incidences_deg.round(2).tolist(),
            "rectilinearities": ellipsoids.rectilinearities(windows.eigenvalues).round(4).tolist(),
        },
    }


def _text(summary: dict[str, Any]) -> str:
    axis, units = summary["major_axis"], summary["unit"] or "as recorded"
    lines = {
        "Strongest window": f"{summary['window_s']:g} s, at {axis['time_s']:.2f} s",
        "Major axis": f"azimuth {geometry.wrap_azimuth(axis['azimuth'], 1)}°, incidence {axis['incidence']:.1f}°",
        "Rectilinearity": ", ".join(f"F{rank} {value:.2f}" for rank, value in enumerate(axis["rectilinearities"], 1)),
        "Peak along it": f"{axis['peak']:.4g} {units}",
        "Along its azimuth": f"{axis['horizontal_peak']:.4g} {units}",
        "Components": ", ".join(f"{name} {peak:.4g}" for name, peak in summary["peaks"].items()),
    }
    if axis["off_structure_deg"] is not None:
        lines["Off the structure"] = f"{axis['off_structure_deg']:.1f}°"
    return "\n".join(f"{name:<19}{text}" for name, text in lines.items())
