from processing.models.analyses import (
    AnalysisResult,
    BaselineCorrection,
    Correction,
    Polarization,
    Propagation,
    TravelTime,
)
from processing.models.estimates import Estimate, Exclusion, Method
from processing.models.feeds import FdsnFetch, FdsnSource
from processing.models.imports import ImportItem, ImportRun, SdsArchive
from processing.models.jobs import Job
from processing.models.records import CopyChoice, Record, Segment, WaveformFile
from processing.models.solutions import Solution

__all__ = [
    "AnalysisResult",
    "BaselineCorrection",
    "CopyChoice",
    "Correction",
    "Estimate",
    "Exclusion",
    "FdsnFetch",
    "FdsnSource",
    "ImportItem",
    "ImportRun",
    "Job",
    "Method",
    "Polarization",
    "Propagation",
    "Record",
    "SdsArchive",
    "Segment",
    "Solution",
    "TravelTime",
    "WaveformFile",
]
