"""Data centres. A source holds addresses that northmark calls, so these pages are for administrators."""

from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_POST

from processing.intake.polling import centres
from processing.intake.polling.trial import try_services
from processing.models import FdsnFetch, FdsnSource
from qc.pages.sources.forms import SourceForm

for_administrators = permission_required(
    [f"processing.{action}_fdsnsource" for action in ("add", "change", "delete")], raise_exception=True
)


@for_administrators
@sensitive_post_parameters("password", "eida_token")
def sources(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    """List the sources, above a form that adds one or, given `pk`, changes it. The form can also be tested unsaved."""
    edited = None if pk is None else get_object_or_404(FdsnSource, pk=pk)
    form = SourceForm(request.POST if request.method == "POST" else None, instance=edited)
    if not form.is_valid():
        return _page(request, form)
    if "test" in request.POST:
        return _page(request, form, form_findings=try_services(form.save(commit=False)))
    source = form.save()
    polled = "It is polled within a minute, and its stations appear as their metadata arrive."
    messages.success(request, f"Saved {source}. {polled if source.active else 'It is switched off.'}")
    return redirect("sources")


@require_POST
@for_administrators
def test_connection(request: HttpRequest, pk: int) -> HttpResponse:
    source = get_object_or_404(FdsnSource, pk=pk)
    return _page(request, SourceForm(), tested=source, findings=try_services(source))


@require_POST
@for_administrators
def remove(request: HttpRequest, pk: int) -> HttpResponse:
    source = get_object_or_404(FdsnSource, pk=pk)
    messages.success(request, f"Removed {source}. What it fetched stays, with all results.")
    source.delete()
    return redirect("sources")


def _page(request: HttpRequest, form: SourceForm, **context: Any) -> HttpResponse:
    states = FdsnFetch.State
    listed = FdsnSource.objects.order_by("name").annotate(
        fetched=Count("fetches", filter=Q(fetches__state__in=[states.FETCHED, states.PARTIAL])),
        waiting=Count("fetches", filter=Q(fetches__state=states.WAITING)),
    )
    rows = [(source, centres.name_of(source.dataselect_url), centres.name_of(source.event_url)) for source in listed]
    edited = form.instance if form.instance.pk else None
    return render(request, "sources/sources.html", {"form": form, "edited": edited, "rows": rows, **context})
