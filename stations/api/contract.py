"""What holds for every route of the API: one form of error, and rights that the schema can state."""

from typing import Any

from django.core.exceptions import SuspiciousOperation
from drf_spectacular.openapi import AutoSchema
from rest_framework import exceptions, negotiation, permissions, serializers, views
from rest_framework.request import Request
from rest_framework.response import Response

from stations.errors import Conflict, Refused


class ErrorSerializer(serializers.Serializer):
    detail = serializers.CharField(help_text="What went wrong, for a person.")
    problems = serializers.JSONField(required=False, help_text="For a bad request, the messages by field.")


def handle_error(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, Refused):
        return Response({"detail": str(error)}, status=409 if isinstance(error, Conflict) else 400)
    if isinstance(error, OverflowError | RecursionError | SuspiciousOperation):
        return Response({"detail": f"The request holds more than can be used: {error}."}, status=400)
    response = views.exception_handler(error, context)
    if response is not None and isinstance(error, exceptions.ValidationError):
        response.data = {"detail": "The request is not valid.", "problems": response.data}
    return response


class Schema(AutoSchema):
    """Adds the errors that an operation can answer with."""

    def _get_response_bodies(self, direction: Any = "response") -> Any:
        errors = {"400": "Bad request", "401": "Not signed in", "403": "Not allowed", "404": "Not found"}
        if self.method != "GET":
            errors |= {"409": "It has changed since it was seen", "415": "Unsupported media type"}
        content = {"application/json": {"schema": self.resolve_serializer(ErrorSerializer, "response").ref}}
        documented = {status: {"description": text, "content": content} for status, text in errors.items()}
        return documented | super()._get_response_bodies(direction)


class Single(Schema):
    """For a route with no id that answers with one object."""

    def _is_list_view(self, serializer: Any = None) -> bool:
        return False


class OwnFormat(negotiation.DefaultContentNegotiation):
    """Ignores the Accept header, for routes that answer with a file in one format. Their errors are JSON."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: str | None = None) -> Any:
        return renderers[0], renderers[0].media_type


class NoSuchRoute(views.APIView):
    """A client of the API gets its 404 as JSON, not as a page."""

    schema = None

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        raise exceptions.NotFound


def validated(form: type[serializers.Serializer], data: Any) -> dict[str, Any]:
    serializer = form(data=data)
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)


def needs(permission: str, only_to_write: bool = False) -> type[permissions.BasePermission]:
    class Needs(permissions.BasePermission):
        message = f"This needs the permission {permission}, which your role does not have."

        def has_permission(self, request: Request, view: views.APIView) -> bool:
            if only_to_write and request.method in permissions.SAFE_METHODS:
                return request.user.is_authenticated
            return request.user.has_perm(permission)

    return Needs
