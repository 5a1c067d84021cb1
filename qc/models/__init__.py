from qc.models.alerts import Alert, Subscription
from qc.models.decisions import Decision
from qc.models.flags import Flag, Thresholds
from qc.models.tokens import Token

__all__ = [
    "Alert",
    "Decision",
    "Flag",
    "Subscription",
    "Thresholds",
    "Token",
]
