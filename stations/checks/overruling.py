"""Problems that a reviewer can overrule, because the values that are used may be right after all.

For example, an accelerometer may have been given the code HH, or an overall sensitivity may be out of date while the
stages are right. Values that no instrument can have, such as unpaired poles, must be corrected instead.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

from stations.checks.problems import Doubt, Problem
from stations.models import Epoch

# By cause, the doubt that remains. A wrong response can pass for a half turn, so that is still never believed.
_REMAINING = {
    "units_against_code": Doubt.NOTHING,
    "units_disagree": Doubt.POLARITY,
    "mixed_units": Doubt.POLARITY,
    "sensitivity": Doubt.POLARITY,
    "normalization": Doubt.POLARITY,
}
_KEY = "overruled"


def can_be_overruled(problem: Problem) -> bool:
    """Whether dismissing this problem's flag would let the sensor's records be used."""
    return problem.doubt == Doubt.RESPONSE and problem.cause in _REMAINING


def as_overruled(problem: Problem, epochs: Mapping[str, Epoch]) -> Problem:
    """The problem with only its remaining doubt, if it is marked as overruled in all its channels' epochs."""
    if can_be_overruled(problem) and all(problem.cause in marks_of(epochs[code]) for code in problem.channels):
        return replace(problem, doubt=_REMAINING[problem.cause], is_overruled=True)
    return problem


def marks_of(epoch: Epoch) -> set[str]:
    """The causes that are overruled in a channel's epoch."""
    return set(epoch.details.get(_KEY, ()))


def mark(epoch: Epoch, causes: Collection[str]) -> bool:
    """Store which causes are overruled in a channel's epoch, and return whether that changed anything."""
    if marks_of(epoch) == (wanted := set(causes) & set(_REMAINING)):
        return False
    details = {name: value for name, value in epoch.details.items() if name != _KEY}
    Epoch.objects.filter(pk=epoch.pk).update(details=details | ({_KEY: sorted(wanted)} if wanted else {}))
    return True
