from django.conf import settings
from django.http import HttpRequest


def client_address(request: HttpRequest) -> str | None:
    """Who is asking. Only the last forwarded address was written by our own proxy; a client can forge the rest."""
    forwarded = request.META.get("HTTP_X_FORWARDED_FOR", "") if settings.NORTHMARK_BEHIND_PROXY else ""
    return forwarded.rpartition(",")[2].strip() or request.META.get("REMOTE_ADDR")
