from processing.models.estimates import Estimate, Exclusion, Method
from processing.models.jobs import Job
from processing.models.records import Record, Segment, WaveformFile
from processing.models.solutions import Solution

__all__ = [
    "Estimate",
    "Exclusion",
    "Job",
    "Method",
    "Record",
    "Segment",
    "Solution",
    "WaveformFile",
]
