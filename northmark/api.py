"""The routes under /api/v1/."""

from django.urls import path, re_path
from django.views.decorators.cache import cache_page
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerView
from rest_framework.routers import DefaultRouter

from processing.api import export, feeds, file_blocks
from processing.api import views as processing
from qc.api import administration, adoptions, copies, evidence, flags, imports, questions, visits
from stations.api import views as stations
from stations.api.contract import NoSuchRoute

router = DefaultRouter(use_regex_path=False)
router.include_format_suffixes = False
for prefix, view in {
    **stations.ROUTES,
    **processing.ROUTES,
    **feeds.ROUTES,
    "export": export.Export,
    "flags": flags.Flags,
    "decisions": flags.Decisions,
    "examinations": flags.Examinations,
    "adoptions": adoptions.Adoptions,
    "exclusions": evidence.Exclusions,
    "surveys": evidence.Surveys,
    "copy-choices": copies.CopyChoices,
    "service-visits": visits.ServiceVisits,
    "imports": imports.Imports,
    "import-items": imports.ImportItems,
    "sds-archives": administration.SdsArchives,
    "file-blocks": file_blocks.FileBlocks,
    "jobs": evidence.Jobs,
    "thresholds": administration.NetworkThresholds,
    "subscriptions": administration.Subscriptions,
    "alerts": administration.Alerts,
    "tokens": administration.Tokens,
    "orientation": questions.OrientationAt,
    "report": questions.Report,
}.items():
    router.register(prefix, view, basename=prefix)

app_name = "api"
urlpatterns = [
    # The schema is public and takes a second to build, so it is not built for every caller.
    path("schema/", cache_page(3600)(SpectacularAPIView.as_view()), name="schema"),
    path("docs/", SpectacularSwaggerView.as_view(url_name="api:schema"), name="docs"),
    *router.urls,
    re_path(r"^[\s\S]+/$", NoSuchRoute.as_view()),
]
