"""The list of failed, running and waiting jobs, and retrying the failed ones."""

from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_POST

from processing.jobs import requests as work
from processing.models import Job
from qc.pages.common.responses import back, for_reviewers, paged
from stations.outcomes import counted

# Finished jobs are as many as the records, so they are neither counted nor listed.
_STATES = (Job.State.FAILED, Job.State.RUNNING, Job.State.WAITING)


def jobs(request: HttpRequest) -> HttpResponse:
    counts = dict(Job.objects.filter(state__in=_STATES).values_list("state").annotate(Count("pk")))
    asked = request.GET.get("state", "")
    state = asked if asked in _STATES else next((one for one in _STATES if one in counts), _STATES[0])
    rows = Job.objects.filter(state=state).select_related("array", "event").order_by("backfill", "kind", "pk")
    context = {"state": state, "counts": [(one, counts.get(one, 0)) for one in _STATES], "page": paged(request, rows)}
    return render(request, "qc/jobs.html", context)


@require_POST
@for_reviewers
def retry(request: HttpRequest) -> HttpResponse:
    failed = Job.objects.filter(state=Job.State.FAILED).values_list("pk", flat=True)
    chosen = [id_ for id_ in failed if request.POST.get("job") in ("all", str(id_))]
    return back(request, f"{counted(work.retry(chosen), 'job')} will be tried again.")
