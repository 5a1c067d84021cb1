from django.contrib import admin
from django.urls import include, path

urlpatterns = [
    path("", include("qc.urls")),
    path("admin/", admin.site.urls),
    path("fdsnws/", include("stations.fdsnws.urls")),
]
