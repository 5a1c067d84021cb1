from django.contrib import admin
from django.urls import include, path

from northmark import monitoring

urlpatterns = [
    path("", include("qc.pages.urls")),
    path("admin/", admin.site.urls),
    path("analyses/", include("qc.pages.analyses.urls")),
    path("api/v1/", include("northmark.api")),
    path("fdsnws/", include("stations.fdsnws.urls")),
    path("healthz", monitoring.health, name="health"),
    path("metrics", monitoring.Metrics.as_view(), name="metrics"),
]
