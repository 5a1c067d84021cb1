"""The form of an entry in the registry of rules, and the check that no part of one is missing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING, Literal, get_args

from django.core.exceptions import ImproperlyConfigured
from django.utils.module_loading import import_string

from qc.models import Flag
from stations.models import Orientation

if TYPE_CHECKING:
    from qc.rules.findings import Finding, Subject

Evidence = Literal["angles", "waveforms", "timing", "metadata"]


@dataclass(frozen=True)
class Kind:
    """One kind of flag.

    Attributes:
        name: As stored, and as given in reports and the API, such as "bad_channel".
        label: As shown on pages.
        evidence: What the flag's page shows first.
        accepting: Tells the reviewer, in a sentence or two, what accepting such a flag does.
        adopts: What accepting takes from the sensor's solution. Empty where it takes no angle from it.
        least_change: A size that moves by less than this is the same finding. None where the size is an angle.
    """

    name: str
    label: str
    evidence: Evidence
    accepting: str
    adopts: tuple[Orientation.Aspect, ...] = ()
    least_change: float | None = None


@dataclass(frozen=True)
class Rule:
    """A function from a `Subject` to `Finding`s, and the kinds of flag that it raises.

    The function is named by its path, so that a command that runs no rule does not have to load SciPy.
    """

    path: str
    kinds: tuple[Kind, ...]

    def __call__(self, subject: "Subject") -> list["Finding"]:
        findings = list(import_string(self.path)(subject))
        if unlisted := {finding.kind for finding in findings} - {kind.name for kind in self.kinds}:
            raise ImproperlyConfigured(f"{self.path} found '{min(unlisted)}', which its registry entry does not list.")
        return findings


def check(rules: Sequence[Rule]) -> None:
    """Raise `ImproperlyConfigured`, naming the entry, if any part of the registry is missing."""
    names = [kind.name for rule in rules for kind in rule.kinds]
    problems = [problem for rule in rules for problem in _problems(rule)]
    problems += [f"the kind {name!r} is listed twice" for name in sorted(set(names)) if names.count(name) > 1]
    problems += [f"no rule lists the kind {name!r}" for name in Flag.Kind.values if name not in names]
    if problems:
        raise ImproperlyConfigured(f"In the registry of rules, {'; '.join(problems)}.")


def _problems(rule: Rule) -> Iterable[str]:
    module, _, function = rule.path.rpartition(".")
    spec = find_spec(module) if module else None
    # The module is compiled but not run, which finds a misspelt name without loading what the module imports.
    code = getattr(spec.loader, "get_code")(module) if spec else None  # noqa: B009
    if code is None or function not in code.co_names:
        yield f"there is no function {rule.path}"
    if not rule.kinds:
        yield f"{rule.path} lists no kind"
    for kind in rule.kinds:
        if not (kind.label and kind.accepting):
            yield f"the kind {kind.name!r} needs a label, and a sentence on what accepting does"
        if kind.evidence not in get_args(Evidence):
            yield f"the evidence of the kind {kind.name!r} must be one of {', '.join(get_args(Evidence))}"
        if not 0 < len(kind.name) <= (Flag._meta.get_field("kind").max_length or 0):
            yield f"the name of the kind {kind.name!r} is empty, or too long to store"
