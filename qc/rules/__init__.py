"""Rules that turn solutions and measurements into findings. To add one, write a function and list it here."""

from qc.rules import channels, orientation, surveys, timing
from qc.rules.findings import Finding, Subject

RULES = [orientation.rule, channels.wiring, channels.faults, surveys.rule, timing.rule]


def examine(subject: Subject) -> list[Finding]:
    return [finding for rule in RULES for finding in rule(subject)]
