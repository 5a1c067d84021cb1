from datetime import timedelta
from typing import Any

from django.utils import timezone
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication, get_authorization_header
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from qc.models import Token

# The time of last use is kept only this exactly, so that reading stays free of writes.
_USE_RESOLUTION = timedelta(hours=1)


class TokenAuthentication(BaseAuthentication):
    """`Authorization: Bearer KEY`, or `Token KEY`."""

    def authenticate(self, request: Request) -> tuple[Any, Token] | None:
        scheme, _, key = get_authorization_header(request).decode("latin-1").partition(" ")
        if scheme.lower() not in ("bearer", "token"):
            return None
        usable = Token.objects.filter(revoked_at=None, user__is_active=True).select_related("user")
        token = usable.filter(digest=Token.digest_of(key.strip())).first()
        if token is None:
            raise AuthenticationFailed("This token is unknown, or was revoked.")
        if token.used_at is None or token.used_at < timezone.now() - _USE_RESOLUTION:
            usable.filter(pk=token.pk).update(used_at=timezone.now())
        return token.user, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class TokenScheme(OpenApiAuthenticationExtension):
    target_class = TokenAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "Made by `northmark token create USER`."}
