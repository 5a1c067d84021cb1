"""Uploading files, and the report of each import, whether from an upload, a command or a data centre."""

from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from processing.models import ImportRun, Job
from processing.models.jobs import UNFINISHED
from qc.pages.common.responses import paged
from qc.review import roles

# In the order shown: the files that need attention come first.
_STATUSES = ("refused", "waiting", "added", "updated", "unchanged", "skipped")


def imports(request: HttpRequest) -> HttpResponse:
    page = paged(request, ImportRun.objects.all())
    return render(request, "qc/imports.html", {"page": page, "rows": [(run, _counts(run)) for run in page]})


@require_POST
@permission_required(roles.MAY_UPLOAD, raise_exception=True)
def upload(request: HttpRequest) -> HttpResponse:
    from processing.intake.ingest import ingest_uploads

    if not (files := request.FILES.getlist("files")):
        messages.error(request, "Choose at least one file.")
        return redirect("imports")
    run = ingest_uploads(files, request.user.get_username(), dry_run="dry_run" in request.POST)
    return _report(request, run) if run.dry_run else redirect("import_report", run.pk)


def import_report(request: HttpRequest, pk: int) -> HttpResponse:
    return _report(request, get_object_or_404(ImportRun, pk=pk))


def _report(request: HttpRequest, run: ImportRun) -> HttpResponse:
    status = request.GET.get("status")
    items = [item for item in run.entries if status not in _STATUSES or item.status == status]
    items.sort(key=lambda item: (_STATUSES.index(item.status), item.name))
    context = {
        "run": run,
        "counts": _counts(run),
        "status": status,
        # A dry run is not stored, so it has no second page to link to.
        "page": items if run.dry_run else paged(request, items),
        "unfinished": Job.objects.filter(state__in=UNFINISHED).count(),
    }
    return render(request, "qc/import_report.html", context)


def _counts(run: ImportRun) -> list[tuple[str, int]]:
    return [(name, run.counts[name]) for name in _STATUSES if run.counts.get(name)]
