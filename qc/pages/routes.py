"""Every route of the review site. A subject with routes of its own has a `urls` module, and a line here."""

from django.urls import include, path

from qc.pages.search import search

urlpatterns = [
    path("", include("qc.pages.urls")),
    path("", include("qc.pages.copies.urls")),
    path("", include("qc.pages.evidence.urls")),
    path("", include("qc.pages.fieldwork.urls")),
    path("", include("qc.pages.flags.routes")),
    path("", include("qc.pages.maps.urls")),
    path("", include("qc.pages.sources.urls")),
    path("", include("qc.pages.stations.urls")),
    path("search/", search, name="search"),
]
