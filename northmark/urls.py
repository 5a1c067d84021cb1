from django.contrib import admin
from django.urls import include, path

from northmark import monitoring
from qc.pages.manual.views import manual

urlpatterns = [
    path("", include("qc.pages.routes")),
    path("admin/", admin.site.urls),
    path("analyses/", include("qc.pages.analyses.urls")),
    path("api/v1/", include("northmark.api")),
    path("fdsnws/", include("stations.fdsnws.urls")),
    path("healthz", monitoring.health, name="health"),
    path("manual/", manual, name="manual"),
    path("manual/<path:path>", manual, name="manual"),
    path("", include("qc.pages.setup.urls")),
    path("metrics", monitoring.Metrics.as_view(), name="metrics"),
]
