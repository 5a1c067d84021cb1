import json
from argparse import ArgumentParser, ArgumentTypeError
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from django.core.management.base import BaseCommand, CommandError

from processing.export.baseline_corrected import EXTENSIONS, actions_text, corrected_files
from processing.intake.readers.accelerogram import Accelerogram
from processing.management.arguments import WRONG_USAGE, finite, positive, unit
from processing.methods.accelerograms import paper_records
from processing.methods.accelerograms.baseline_correction import GAL_M_S2
from processing.methods.accelerograms.paper_records import Pendulum
from processing.methods.accelerograms.response_spectra import DAMPING
from processing.methods.motion import Undetermined
from processing.pipeline import baseline_correction
from processing.pipeline.baseline_correction import CorrectedChannel, Settings
from processing.pipeline.standalone_files import read_files
from stations.errors import Refused

# The JMA's strong-motion displacement meter, against which the paper sets its noise levels.
_PENDULUMS = {"smac-b2": paper_records.SMAC_B2, "jma": Pendulum(6.0, 0.55)}
_FASTEST_HZ = 2000.0


class Command(BaseCommand):
    help = "Remove drift from analogue or shifted accelerograms. It needs no database, and never changes its input."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("files", nargs="+", type=Path, metavar="FILE", help="SMC, columns, a waveform file, or its StationXML")
        add("-o", "--output", required=True, type=Path, metavar="FILE", help=f"one of {' '.join(EXTENSIONS)}")
        add("--units", dest="unit_m_s2", type=unit, metavar="UNIT", help="m/s2, gal or g, where a file names none")
        add(
            "--method",
            choices=baseline_correction.METHODS,
            default="auto",
            help="auto: spectral if analogue, else baseline",
        )
        add("--json", action="store_true", help="print what was done, the peaks and the response spectra")
        add("--damping", type=finite, default=DAMPING, help="of those spectra (default %(default)s)")

        add = parser.add_argument_group("the spectral method").add_argument
        rules = ", ".join(baseline_correction.NOISE_RULES)
        add("--noise-level", type=_noise_level, metavar="RULE", help=f"{rules}, or a level in gal (default minimum)")
        add("--displacement", type=Path, metavar="FILE", help="for that rule: a nearby displacement record, in cm")
        add(
            "--displacement-pendulum", type=_pendulum, metavar="T,H", help="jma, or the period and damping that drew it"
        )

        add = parser.add_argument_group("corrections for paper and film, each made only if asked for").add_argument
        add("--fixed-line", type=Path, metavar="FILE", help="the digitised fixed line, in the record's units")
        add(
            "--sections", dest="section_s", help="zero each section (default 30 s)", **_seconds(paper_records.SECTION_S)
        )
        add("--pen-radius", dest="pen_radius_mm", type=finite, metavar="MM", help="negative if the pivot lies earlier")
        add("--pen-rest", dest="pen_rest_mm", type=finite, metavar="MM", help="the resting tip's offset from the pivot")
        add("--paper-speed", dest="paper_mm_s", type=positive, metavar="MM/S", help="default 10")
        add("--gal-per-mm", type=positive, metavar="GAL", help="default 12.5")
        add("--start-up", dest="start_up_s", help="the drive's time constant", **_seconds(paper_records.START_UP_S))
        add("--time-marks", dest="time_marks_s", type=_marks, metavar="FILE", help="where the 1 s marks were read")
        add("--rate", dest="rate_hz", type=positive, metavar="HZ", help="resample at this rate")
        add("--pendulum", type=_pendulum, metavar="T,H", help="smac-b2, or period and damping; SMC gives its own")
        add("--keep-pendulum", action="store_true", help="make no instrument correction")

    def handle(self, *args: Any, files: list[Path], output: Path, **options: Any) -> None:
        self.stderr.style_func = None
        if output.suffix.lower() not in EXTENSIONS:
            raise CommandError(f"{output}: its extension must be one of {' '.join(EXTENSIONS)}", returncode=WRONG_USAGE)
        settings = _settings(options)
        sources, refusals = read_files(files)
        corrected = []
        for source in sources:
            try:
                corrected.append(baseline_correction.correct(source, settings))
            except Undetermined as refusal:
                refusals.append(f"{source.file}: {source.id}: {refusal}")
        for sentence in refusals:
            self.stderr.write(f"Refused {sentence}")
        if not corrected:
            raise CommandError("no record could be corrected, so nothing was written")
        written = _write(output, corrected, files)
        self.stderr.write(f"{actions_text(corrected)}\nWrote {', '.join(written)}")
        if options["json"]:
            channels = [{"file": one.source.file} | one.summary(options["damping"]) for one in corrected]
            self.stdout.write(json.dumps({"written": written, "refused": refusals, "channels": channels}, indent=2))
        if refusals:
            raise CommandError("some input was refused; the rest was written")


def _settings(options: dict[str, Any]) -> Settings:
    given = {field.name: options[field.name] for field in fields(Settings) if options.get(field.name) is not None}
    level = (
        options["noise_level"] if options["noise_level"] is not None or not options["displacement"] else "displacement"
    )
    mistakes = {
        "--noise-level is for the spectral method": level is not None and options["method"] == "baseline",
        "--noise-level displacement and --displacement go together": (level == "displacement")
        != bool(options["displacement"]),
        "--damping is a fraction of critical, such as 0.05": not 0 <= options["damping"] < 1,
        f"--rate must be {_FASTEST_HZ:g} Hz or less": (options["rate_hz"] or 0) > _FASTEST_HZ,
    }
    if mistake := next((text for text, made in mistakes.items() if made), None):
        raise CommandError(mistake, returncode=WRONG_USAGE)
    if level is not None:
        given |= {"method": "spectral", "noise_rule" if isinstance(level, str) else "noise_level_m_s2": level}
    if options["gal_per_mm"]:
        given["m_s2_per_mm"] = options["gal_per_mm"] * GAL_M_S2
    if options["fixed_line"]:
        given["fixed_line"] = _one_channel(options["fixed_line"]).points
    if options["displacement"]:
        centimetres, rate_hz = _one_channel(options["displacement"]).evenly_spaced()
        nearby = paper_records.from_displacement(centimetres / 100, rate_hz, options["displacement_pendulum"])
        given["nearby"] = nearby, rate_hz
    return Settings(**given)


def _one_channel(path: Path) -> Accelerogram:
    channels, refusals = read_files([path])
    if refusals or len(channels) != 1:
        raise CommandError(refusals[0] if refusals else f"{path}: it holds {len(channels)} channels, and one is needed")
    return channels[0]


def _write(output: Path, corrected: list[CorrectedChannel], inputs: list[Path]) -> list[str]:
    try:
        contents = {output.with_name(name): data for name, data in corrected_files(output.name, corrected).items()}
        if any(path.exists() and one.exists() and path.samefile(one) for path in contents for one in inputs):
            raise CommandError(
                f"{output}: that would overwrite a raw record; choose another name", returncode=WRONG_USAGE
            )
        for path, data in contents.items():
            path.write_bytes(data)
    except (OSError, Refused) as error:
        raise CommandError(f"{output}: {getattr(error, 'strerror', None) or error}") from None
    return [str(path) for path in contents]


def _seconds(default_s: float) -> dict[str, Any]:
    return {"nargs": "?", "const": default_s, "type": positive, "metavar": "S"}


def _noise_level(text: str) -> str | float:
    if text in baseline_correction.NOISE_RULES:
        return text
    if not text.replace(".", "", 1).isdecimal():
        raise ArgumentTypeError(
            f"{text!r} is neither a level in gal nor one of {', '.join(baseline_correction.NOISE_RULES)}"
        )
    return float(text) * GAL_M_S2


def _pendulum(text: str) -> Pendulum:
    if text.count(",") != 1 and text.lower() not in _PENDULUMS:
        raise ArgumentTypeError(f"{text!r} is neither {' nor '.join(_PENDULUMS)} nor a period and damping like 0.14,1")
    return _PENDULUMS.get(text.lower()) or Pendulum(*map(positive, text.split(",")))


def _marks(name: str) -> np.ndarray:
    try:
        return np.array([finite(word) for word in Path(name).read_text("utf-8-sig", "replace").split()])
    except OSError as error:
        raise ArgumentTypeError(f"{name}: {error.strerror}") from None
