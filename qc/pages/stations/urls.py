from django.urls import path

from qc.pages.stations import views

urlpatterns = [
    path("stations/", views.stations, name="stations"),
    path("stations/<int:pk>/", views.station, name="station"),
    path("stations/<int:pk>/sheet/", views.sheet, name="field_sheet"),
]
