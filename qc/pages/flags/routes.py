"""Routes for adopting a sensor's angles. Those of flags and surveys are older, and are listed in `qc.pages.urls`."""

from django.urls import path

from qc.pages.flags import adoptions

urlpatterns = [
    path("sensors/<int:pk>/adopt/", adoptions.adopt, name="adopt"),
    path("adoptions/<int:pk>/revert/", adoptions.revert, name="revert_adoption"),
]
