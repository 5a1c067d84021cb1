"""Uploads, and the reports of every import."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from processing.models import ImportItem, ImportRun
from qc.review import roles
from stations.api.contract import needs, validated
from stations.api.listing import Listing


class ImportItems(Listing):
    """What became of each file of an import."""

    model = ImportItem
    fields = "run name kind status summary notes"
    filters = "run kind status"


class UploadSerializer(serializers.Serializer):
    files = serializers.ListField(child=serializers.FileField(allow_empty_file=True), min_length=1)
    dry_run = serializers.BooleanField(default=False, help_text="Report what would happen, and store nothing.")


class UploadedItemSerializer(serializers.ModelSerializer):
    class Meta:
        model = ImportItem
        fields = ["name", "kind", "status", "summary", "notes"]


class UploadedSerializer(serializers.Serializer):
    id = serializers.IntegerField(allow_null=True)
    dry_run = serializers.BooleanField()
    counts = serializers.DictField(child=serializers.IntegerField())
    items = UploadedItemSerializer(source="entries", many=True)


class Imports(Listing):
    """Imports, by command, upload, watched folder or poll."""

    model = ImportRun
    fields = "origin by counts started_at finished_at"
    filters = "origin by started_at"
    parser_classes = [MultiPartParser]
    permission_classes = [needs(roles.MAY_UPLOAD, only_to_write=True)]

    @extend_schema(request=UploadSerializer, responses={200: UploadedSerializer, 201: UploadedSerializer})
    def create(self, request: Request) -> Response:
        """Upload files or archives of any kind that `northmark ingest` takes. They are processed in the background."""
        from processing.intake.ingest import ingest_uploads

        values = validated(UploadSerializer, request.data)
        run = ingest_uploads(values["files"], request.user.get_username(), values["dry_run"])
        return Response(UploadedSerializer(run).data, status=200 if run.dry_run else 201)
