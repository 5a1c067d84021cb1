"""Rules that turn solutions, measurements and metadata into findings. `qc.rules.registry` lists them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qc.rules.registry import RULES

if TYPE_CHECKING:
    from qc.rules.findings import Finding, Subject

__all__ = ["RULES", "Finding", "Subject", "examine"]


def examine(subject: "Subject") -> list["Finding"]:
    """What all the rules find. Nothing is stored, and an error in a rule is passed on."""
    return sift([finding for rule in RULES for finding in rule(subject)], subject)


def sift(findings: list["Finding"], subject: "Subject") -> list["Finding"]:
    """Drop the findings that rest on doubtful metadata, and name any cause that lies outside the sensor."""
    from qc.rules import causes, doubts

    findings = doubts.without_doubtful(findings, subject)
    return causes.with_outdated_corrections(causes.with_shared_causes(findings, subject), subject)


def __getattr__(name: str) -> Any:
    # Every command loads this package to check the registry, and most of them can do without NumPy.
    if name in ("Finding", "Subject"):
        return getattr(import_module("qc.rules.findings"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
