"""The service's endpoints. They need no sign-in, and show restricted stations only to those who have one."""

from http import HTTPStatus

from django.contrib.auth.decorators import login_not_required
from django.core.exceptions import RequestDataTooBig, TooManyFieldsSent
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.cache import patch_vary_headers
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_safe
from lxml import etree
from rest_framework.exceptions import APIException
from rest_framework.request import Request
from rest_framework.settings import api_settings

from stations import spans
from stations.errors import Refused
from stations.export.inventory import CHANNEL
from stations.export.writing import Writer
from stations.fdsnws import access, parameters
from stations.fdsnws.parameters import LEVELS, PARAMETERS, Query, TooLarge
from stations.fdsnws.selection import select
from stations.fdsnws.text import as_text
from stations.garbage import without_garbage_collection
from stations.importing.readers import elements

VERSION = "1.1.0"
_TEXT, _XML = "text/plain; charset=utf-8", "application/xml"
_WADL = "http://wadl.dev.java.net/2009/02"


@login_not_required
@csrf_exempt
def query(request: HttpRequest) -> HttpResponse:
    if request.method not in ("GET", "HEAD", "POST"):
        response = _error(request, HTTPStatus.METHOD_NOT_ALLOWED, "Use GET or POST.")
        response["Allow"] = "GET, HEAD, POST"
        return response
    try:
        response = _answer(request, _query(request), _is_signed_in(request))
    except (TooLarge, RequestDataTooBig, TooManyFieldsSent):
        detail = f"Split the request into several, of at most {parameters.MOST_LINES} lines each."
        return _error(request, HTTPStatus.REQUEST_ENTITY_TOO_LARGE, detail)
    except Refused as refusal:
        return _error(request, HTTPStatus.BAD_REQUEST, str(refusal))
    except APIException as failure:
        return _error(request, HTTPStatus.UNAUTHORIZED, str(failure.detail))
    patch_vary_headers(response, ["Authorization", "Cookie"])
    return response


def _query(request: HttpRequest) -> Query:
    pairs = [(name, value) for name, values in request.GET.lists() for value in values]
    if request.method != "POST":
        return parameters.from_get(pairs)
    if pairs:
        raise Refused("In a POST, parameters belong in the body, as key=value lines.")
    return parameters.from_post(request.body.decode("utf-8-sig", errors="replace"))


def _is_signed_in(request: HttpRequest) -> bool:
    """By the site's session, or by a token of the REST API."""
    if request.user.is_authenticated or "Authorization" not in request.headers:
        return request.user.is_authenticated
    authenticators = [one() for one in api_settings.DEFAULT_AUTHENTICATION_CLASSES]
    return Request(request, authenticators=authenticators).user.is_authenticated


@without_garbage_collection()
def _answer(request: HttpRequest, asked: Query, signed_in: bool) -> HttpResponse:
    networks = select(asked, signed_in=signed_in)
    if not networks and asked.values["nodata"] == "404":
        return _error(request, HTTPStatus.NOT_FOUND, "No metadata match the request.")
    if not networks:
        return HttpResponse(status=HTTPStatus.NO_CONTENT)
    level = min(LEVELS.index(asked.values["level"]), CHANNEL)
    if asked.values["format"] == "text":
        totals = access.station_totals([one.codes[0] for one in networks if not level], signed_in=signed_in)
        return HttpResponse(as_text(networks, level, totals), content_type=_TEXT)
    root = elements.root(timezone.now(), f"northmark fdsnws-station {VERSION}", request.build_absolute_uri())
    writer = Writer(deepest=level, stages=asked.values["level"] == "response", recount=True)
    return HttpResponse(b"".join(writer.write(root, networks)), content_type=_XML)


@login_not_required
@require_safe
def version(request: HttpRequest) -> HttpResponse:
    return HttpResponse(VERSION, content_type=_TEXT)


@login_not_required
@require_safe
def usage(request: HttpRequest) -> HttpResponse:
    lines = [
        f"northmark fdsnws-station {VERSION}: published station metadata, with accepted corrections of orientation.",
        "",
        "GET   query?key=value&...",
        "POST  query, with key=value lines and then lines of NET STA LOC CHA START END",
        "GET   version, application.wadl",
        "",
    ]
    for one in PARAMETERS:
        options = f" One of {', '.join(one.options)}." if one.options else ""
        default = f" Default: {one.default}." if one.default else ""
        lines.append(f"{one.name:<18} {one.alias:<7} {one.doc}{options}{default}")
    return HttpResponse("\n".join(lines) + "\n", content_type=_TEXT)


@login_not_required
@require_safe
def wadl(request: HttpRequest) -> HttpResponse:
    root = etree.Element(f"{{{_WADL}}}application", nsmap={None: _WADL, "xs": "http://www.w3.org/2001/XMLSchema"})
    resources = elements.add(root, "resources", base=_base(request))
    resource = elements.add(resources, "resource", path="query")
    get = elements.add(resource, "method", name="GET", id="query")
    post = elements.add(resource, "method", name="POST", id="postQuery")
    asked = elements.add(get, "request")
    for one in PARAMETERS:
        default = {"default": one.default} if one.default else {}
        parameter = elements.add(asked, "param", name=one.name, style="query", type=f"xs:{one.type}", **default)
        elements.add(parameter, "doc", title=one.doc)
        for option in one.options:
            elements.add(parameter, "option", value=option)
    elements.add(elements.add(post, "request"), "representation", mediaType="text/plain")
    for method in (get, post):
        found = elements.add(method, "response", status="200")
        for media_type in (_XML, "text/plain"):
            elements.add(found, "representation", mediaType=media_type)
        elements.add(
            elements.add(method, "response", status="204 400 401 404 413"), "representation", mediaType="text/plain"
        )
    for path, media_type in (("version", "text/plain"), ("application.wadl", _XML)):
        method = elements.add(elements.add(resources, "resource", path=path), "method", name="GET")
        elements.add(elements.add(method, "response"), "representation", mediaType=media_type)
    return HttpResponse(
        etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True), content_type=_XML
    )


@login_not_required
@csrf_exempt
def not_offered(request: HttpRequest) -> HttpResponse:
    """Clients probe for dataselect and event, and would take a sign-in page for a service."""
    return _error(request, HTTPStatus.NOT_FOUND, "This server offers only fdsnws-station.")


def _base(request: HttpRequest) -> str:
    return request.build_absolute_uri(reverse("fdsnws:usage"))


def _error(request: HttpRequest, status: HTTPStatus, detail: str) -> HttpResponse:
    parts = (
        f"Error {status.value}: {status.phrase}",
        detail,
        f"Usage details are available from {_base(request)}",
        f"Request:\n{request.build_absolute_uri()}",
        f"Request Submitted:\n{spans.iso(timezone.now())}",
        f"Service version:\n{VERSION}\n",
    )
    return HttpResponse("\n\n".join(parts), status=status, content_type=_TEXT)
