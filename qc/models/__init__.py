from qc.models.decisions import Decision
from qc.models.flags import Flag, Thresholds

__all__ = [
    "Decision",
    "Flag",
    "Thresholds",
]
