"""The list of every method. To add one, write its module, give it an entry in `METHODS`, and write its test.

The pipeline, the solutions, `northmark reprocess --method`, the REST API and the pages all read this list, so a new
method needs no migration and no other edit. An entry names its module and functions as text. Reading the list
therefore loads neither NumPy nor SciPy, and `check` confirms at start-up that every part that it names exists.
"""

import importlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any, TypeVar

# The width of the database columns that hold a method's name.
_LONGEST_NAME = 16
# What the pipeline works out once for an event, and hands to any wave analysis that lists it in `needs`.
SHARED_RESULTS = ("rough_axes", "rough_lags_s")


class Use(Enum):
    """Whether and how solutions use a method's estimates."""

    RELATIVE = "as the angle between two sensors"
    PRESET = "as the angle between two sensors, in place of the automatic one, in arrays that chose this preset"
    AZIMUTH = "as an azimuth from true north"
    AXIS = "as an azimuth from true north that is known only to within 180°"
    CROSS_CHECK = "not at all: the estimates are stored and shown for comparison"


@dataclass(frozen=True, kw_only=True)
class Entry:
    """What every method declares."""

    name: str  # stored with each result, and accepted by `northmark reprocess --method`
    label: str  # shown to people
    version: int  # raise it when the method's results change, so that stored ones are known to be out of date
    module: str  # the dotted path of the module that holds the code
    function: str  # the name, in that module, of the function that does the work

    @property
    def parts(self) -> tuple[str, ...]:
        """The names that the method's module must define."""
        return (self.function,)

    def load(self, part: str) -> Any:
        """Import the method's module and return one of its `parts`."""
        return getattr(importlib.import_module(self.module), part)


@dataclass(frozen=True, kw_only=True)
class PairMethod(Entry):
    """A sensor's orientation against a reference sensor: `function(comparison: Comparison) -> Fit`."""

    use: Use  # RELATIVE, PRESET or CROSS_CHECK
    settings: str = "SETTINGS"  # the name of the module's mapping of thresholds, which each estimate stores
    on_noise: bool = False  # it runs on days of ambient noise, and not on earthquakes

    @property
    def parts(self) -> tuple[str, ...]:
        """The names that the method's module must define."""
        return self.function, self.settings


@dataclass(frozen=True, kw_only=True)
class NorthMethod(Entry):
    """One sensor's azimuth from true north: `function(motion: Motion, source: Source) -> Fit`."""

    use: Use  # AZIMUTH, AXIS or CROSS_CHECK
    settings: str = "SETTINGS"  # the name of the module's mapping of thresholds, which each estimate stores
    applies: str = "applies"  # the name of `applies(motion, source) -> bool`: whether the record can hold the wave

    @property
    def parts(self) -> tuple[str, ...]:
        """The names that the method's module must define."""
        return self.function, self.applies, self.settings


@dataclass(frozen=True, kw_only=True)
class WaveAnalysis(Entry):
    """A measurement of an earthquake's waves, which solutions do not use.

    With no `model`, it is `function(motion: Motion) -> dict`, run on each record and stored as an `AnalysisResult`.
    One that has a table of its own is `function(array_records, *needs)`, and returns that model's unsaved instances.
    """

    model: str = ""  # the name of a class in `processing.models.analyses`
    needs: tuple[str, ...] = ()  # `SHARED_RESULTS`, or the names of analyses listed before this one


_PAIRS, _DISTANT, _STAGES = "processing.methods.pairs", "processing.methods.distant", "processing.pipeline.stages"

METHODS: list[Entry] = [
    PairMethod(
        name="correlation",
        label="Maximum cross-correlation",
        version=2,
        use=Use.RELATIVE,
        module=f"{_PAIRS}.correlation",
        function="fit_correlation",
    ),
    PairMethod(
        name="coherence",
        label="Maximum coherence",
        version=2,
        use=Use.CROSS_CHECK,
        module=f"{_PAIRS}.cross_checks",
        function="check_by_coherence",
        settings="COHERENCE_SETTINGS",
    ),
    PairMethod(
        name="principal_axes",
        label="Principal axes",
        version=2,
        use=Use.CROSS_CHECK,
        module=f"{_PAIRS}.cross_checks",
        function="check_by_principal_axes",
        settings="PRINCIPAL_AXES_SETTINGS",
    ),
    PairMethod(
        name="array",
        label="Array preset",
        version=2,
        use=Use.PRESET,
        module=f"{_PAIRS}.presets",
        function="fit_array_preset",
        settings="ARRAY_SETTINGS",
    ),
    PairMethod(
        name="kiknet",
        label="KiK-net preset",
        version=2,
        use=Use.PRESET,
        module=f"{_PAIRS}.presets",
        function="fit_kiknet_preset",
        settings="KIKNET_SETTINGS",
    ),
    PairMethod(
        name="noise",
        label="Ambient noise",
        version=2,
        use=Use.RELATIVE,
        module=f"{_PAIRS}.correlation",
        function="fit_correlation",
        settings="NOISE_SETTINGS",
        on_noise=True,
    ),
    NorthMethod(
        name="p_wave",
        label="P wave",
        version=2,
        use=Use.AZIMUTH,
        module=f"{_DISTANT}.p_wave",
        function="fit_p_wave",
    ),
    NorthMethod(
        name="rayleigh",
        label="Rayleigh wave",
        version=2,
        use=Use.AZIMUTH,
        module=f"{_DISTANT}.rayleigh",
        function="fit_rayleigh_wave",
    ),
    NorthMethod(
        name="love",
        label="Love wave",
        version=1,
        use=Use.AXIS,
        module=f"{_DISTANT}.love",
        function="fit_love_wave",
    ),
    WaveAnalysis(
        name="travel_times",
        label="Travel times",
        version=1,
        module=f"{_STAGES}.travel_times",
        function="measure",
        model="TravelTime",
        needs=("rough_axes", "rough_lags_s"),
    ),
    WaveAnalysis(
        name="directions",
        label="Direction of propagation",
        version=1,
        module=f"{_STAGES}.directions",
        function="measure",
        model="Propagation",
        needs=("rough_axes", "travel_times"),
    ),
    WaveAnalysis(
        name="correction",
        label="Baseline correction",
        version=1,
        module=f"{_STAGES}.baseline_correction",
        function="measure",
        model="Correction",
    ),
    WaveAnalysis(
        name="polarization",
        label="Polarization",
        version=1,
        module=f"{_STAGES}.polarization",
        function="measure",
        model="Polarization",
    ),
]

Kind = TypeVar("Kind", bound=Entry)
_ALLOWED_USES = {
    PairMethod: (Use.RELATIVE, Use.PRESET, Use.CROSS_CHECK),
    NorthMethod: (Use.AZIMUTH, Use.AXIS, Use.CROSS_CHECK),
}


def entry(name: str) -> Entry:
    """Return the method with this name, such as "p_wave".

    Raises:
        KeyError: No method has the name.
    """
    return {one.name: one for one in METHODS}[name]


def of_kind(kind: type[Kind]) -> list[Kind]:
    """List the entries of one class, such as `NorthMethod`, in the order in which they run."""
    return [one for one in METHODS if isinstance(one, kind)]


def orientation_methods() -> list[PairMethod | NorthMethod]:
    """List the methods that make estimates: those against a reference, and those against north."""
    return [one for one in METHODS if isinstance(one, PairMethod | NorthMethod)]


def used_as(*uses: Use) -> tuple[str, ...]:
    """Name the methods that solutions use in any of these ways, in the order of `METHODS`."""
    return tuple(one.name for one in orientation_methods() if one.use in uses)


def check(entries: Sequence[Entry] = METHODS) -> None:
    """Confirm that every entry is complete. This runs at start-up, and imports no method that is in order.

    Args:
        entries: The list to check.

    Raises:
        ValueError: An entry is wrong, or its module lacks a part. The message names both.
    """
    for index, one in enumerate(entries):
        if problem := _entry_problem(one, [earlier.name for earlier in entries[:index]]) or _module_problem(one):
            raise ValueError(f"The method {one.name!r} in processing/methods/registry.py {problem}.")


def _entry_problem(one: Entry, earlier_names: Sequence[str]) -> str:
    if not re.fullmatch(rf"[a-z][a-z0-9_]{{0,{_LONGEST_NAME - 1}}}", one.name):
        return f"needs a name of at most {_LONGEST_NAME} lower-case letters, digits and underscores"
    if one.name in earlier_names:
        return "is listed twice"
    if not one.label or one.version < 1:
        return "needs a label, and a version of 1 or more"
    if isinstance(one, WaveAnalysis):
        unknown = set(one.needs) - {*SHARED_RESULTS, *earlier_names} if one.model else set(one.needs)
        return f"cannot be given {', '.join(sorted(unknown))}, which it lists in `needs`" if unknown else ""
    if not isinstance(one, PairMethod | NorthMethod):
        return "must be a PairMethod, a NorthMethod or a WaveAnalysis"
    allowed = _ALLOWED_USES[type(one)]
    return "" if one.use in allowed else f"needs one of these as its use: {', '.join(use.name for use in allowed)}"


def _module_problem(one: Entry) -> str:
    """Look for each part in the module's source text, which is a thousand times quicker than importing SciPy."""
    path = Path(__file__).parents[2].joinpath(*one.module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    for part in one.parts:
        if not any(f"\n{start}" in source for start in (f"def {part}(", f"{part} =", f"{part}:")):
            try:
                one.load(part)
            except (ImportError, AttributeError) as error:
                return f"needs `{part}` in {one.module}: {error}"
    return ""
