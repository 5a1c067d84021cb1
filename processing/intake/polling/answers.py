"""Ingests what a service sent like any other file, so that it has an import report."""

from collections.abc import Mapping

from django.core.files.base import ContentFile

from processing.intake.ingest import ingest_uploads
from processing.models import FdsnSource, ImportItem, ImportRun

_UNUSED = (ImportItem.Status.REFUSED, ImportItem.Status.SKIPPED)


def ingest_answers(source: FdsnSource, answers: Mapping[str, bytes]) -> dict[str, str]:
    """Store answers under these file names. Returns the cause for each one that could not be used."""
    if not answers:
        return {}
    files = [ContentFile(content, name) for name, content in answers.items()]
    run = ingest_uploads(files, by=source.name, origin=ImportRun.Origin.POLL)
    return {item.name: item.summary for item in run.entries if item.status in _UNUSED}
