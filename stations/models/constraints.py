"""Ranges that the database itself enforces. A null passes each of them, since unknown is allowed."""

from django.db.models import CheckConstraint, F, Q


def _check(field: str, condition: Q, message: str) -> CheckConstraint:
    return CheckConstraint(
        condition=condition | Q(**{f"{field}__isnull": True}),
        name=f"%(class)s_{field}_range",
        violation_error_message=f"{field} must be {message}.",
    )


def within(field: str, low: float, high: float) -> CheckConstraint:
    return _check(field, Q(**{f"{field}__range": (low, high)}), f"between {low} and {high}")


def at_least(field: str, low: float) -> CheckConstraint:
    return _check(field, Q(**{f"{field}__gte": low}), f"at least {low}")


def above(field: str, low: float) -> CheckConstraint:
    return _check(field, Q(**{f"{field}__gt": low}), f"above {low}")


def azimuth(field: str) -> CheckConstraint:
    return _check(field, Q(**{f"{field}__gte": 0, f"{field}__lt": 360}), "at least 0 and below 360")


def on_earth() -> list[CheckConstraint]:
    return [within("latitude", -90, 90), within("longitude", -180, 180)]


def ends_after_start() -> CheckConstraint:
    return _check("end", Q(start__isnull=True) | Q(end__gt=F("start")), "after the start")
