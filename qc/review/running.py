"""Runs the rules so that one that breaks costs the others nothing."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from django.db import InterfaceError, OperationalError, transaction

from qc import rules
from qc.rules.entries import Rule
from qc.rules.findings import Finding, Subject

logger = logging.getLogger(__name__)

AnyRule = Callable[[Subject], Iterable[Finding]]


class RuleFailed(Exception):
    """A rule raised an error, which is the `__cause__`."""

    def __init__(self, rule: Callable[..., object], error: Exception) -> None:
        name = rule.path if isinstance(rule, Rule) else getattr(rule, "__name__", repr(rule))
        super().__init__(
            f"The rule {name} failed with {type(error).__name__}: {error}. "
            "The solutions and the other rules' flags were stored."
        )
        self.rule, self.__cause__ = rule, error

    def may_have_missed(self, kind: str) -> bool:
        """Whether the rule raises this kind of flag. A plain function does not say, so it may raise any."""
        return not isinstance(self.rule, Rule) or any(one.name == kind for one in self.rule.kinds)


@dataclass
class Outcome:
    findings: list[Finding] = field(default_factory=list)
    failures: list[RuleFailed] = field(default_factory=list)


def run_rules(subject: Subject) -> Outcome:
    """The findings of every rule that works, and the failures of the others."""
    outcome = _attempt(rules.RULES, subject)
    if outcome.failures:
        outcome = Outcome()
        for rule in rules.RULES:
            alone = _attempt([rule], subject)
            outcome.findings += alone.findings
            outcome.failures += alone.failures
    try:
        outcome.findings = rules.sift(outcome.findings, subject)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        # Unsifted findings may name the wrong cause, so every flag stays as it was.
        outcome = Outcome(failures=[*outcome.failures, RuleFailed(rules.sift, error)])
    for failure in outcome.failures:
        logger.error("%s", failure, exc_info=failure.__cause__)
    return outcome


def _attempt(chosen: Sequence[AnyRule], subject: Subject) -> Outcome:
    findings: list[Finding] = []
    try:
        # After a bad query PostgreSQL refuses the rest of the transaction, unless it can go back to a savepoint.
        with transaction.atomic():
            for rule in chosen:
                findings += rule(subject)
    except (OperationalError, InterfaceError):
        raise  # The database is at fault and not the rule, so the whole job is tried again.
    except Exception as error:
        return Outcome(failures=[RuleFailed(rule, error)])
    return Outcome(findings)
