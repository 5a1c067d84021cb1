from qc.models.adoptions import Adoption
from qc.models.alerts import Alert, Subscription
from qc.models.decisions import Decision
from qc.models.examinations import Examination
from qc.models.flags import Flag, Thresholds
from qc.models.tokens import Token

__all__ = [
    "Adoption",
    "Alert",
    "Decision",
    "Examination",
    "Flag",
    "Subscription",
    "Thresholds",
    "Token",
]
