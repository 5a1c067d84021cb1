"""Every route of the review site. A subject with routes of its own has a `urls` module, and a line here."""

from django.urls import include, path

urlpatterns = [
    path("", include("qc.pages.urls")),
]
