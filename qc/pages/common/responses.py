"""Helpers for views: paging, sorting, checking the role, and returning to the page that sent a form."""

from collections.abc import Iterable, Mapping
from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.core.paginator import Page, Paginator
from django.db.models import F, QuerySet
from django.forms import Form
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils.http import url_has_allowed_host_and_scheme

from qc.review import roles
from stations.errors import Refused

PAGE_SIZE = 50

for_reviewers = permission_required(roles.MAY_REVIEW, raise_exception=True)


def paged(
    request: HttpRequest, rows: Any, size: int = PAGE_SIZE, key: str = "page", count: int | None = None
) -> Page[Any]:
    """The page that the parameter `key` asks for. A caller that has counted the rows saves a query with `count`."""
    paginator = Paginator(rows, size)
    if count is not None:
        paginator.count = count
    return paginator.get_page(request.GET.get(key))


def paged_by_id(request: HttpRequest, ids: Iterable[int], in_full: QuerySet[Any]) -> Page[Any]:
    """A page of a list of ids, with the rows that it shows read from `in_full`. Bare ids are much quicker to sort.

    It is for lists whose rows are tall and costly to draw. A list that needs several pages shows half as many on each.
    """
    page = Paginator(list(ids), PAGE_SIZE // 2, orphans=PAGE_SIZE // 2 - 1).get_page(request.GET.get("page"))
    shown = in_full.order_by().in_bulk(list(page))
    page.object_list = [shown[id_] for id_ in page if id_ in shown]
    return page


def ordered(request: HttpRequest, rows: QuerySet[Any], fields: Mapping[str, str], default: str) -> QuerySet[Any]:
    """Sort by `?sort=name` or `?sort=-name`, with unknown values last and ties in the order that `rows` had."""
    asked = request.GET.get("sort", "")
    name = asked if asked.removeprefix("-") in fields else default
    field = F(fields[name.removeprefix("-")])
    first = field.desc(nulls_last=True) if name.startswith("-") else field.asc(nulls_last=True)
    return rows.order_by(first, *rows.query.order_by, "pk")


def cleaned(form: Form) -> dict[str, Any]:
    """The values of a small form that sits inside another page. Raises `Refused` with its errors."""
    if not form.is_valid():
        raise Refused(" ".join(str(error) for errors in form.errors.values() for error in errors))
    return form.cleaned_data


def back(request: HttpRequest, outcome: str | Refused | None = None) -> HttpResponse:
    """Return to the page that sent the form, and say there how it went."""
    if isinstance(outcome, Refused):
        messages.error(request, f"Nothing was changed. {outcome}")
    elif outcome:
        messages.success(request, outcome)
    return HttpResponseRedirect(return_address(request))


def return_address(request: HttpRequest) -> str:
    address = request.POST.get("next") or request.GET.get("next", "")
    return address if address.isprintable() and url_has_allowed_host_and_scheme(address, None) else "/"
