from django.urls import path

from qc.pages.analyses import array_views, record_views

app_name = "analyses"

_ARRAY_AND_EVENT = "arrays/<int:array>/events/<int:event>"

urlpatterns = [
    path(f"{_ARRAY_AND_EVENT}/travel-times/", array_views.travel_times, name="travel_times"),
    path(f"{_ARRAY_AND_EVENT}/travel-times/<int:top>/models.svg", array_views.models_plot, name="models_plot"),
    path(f"{_ARRAY_AND_EVENT}/travel-times/<int:top>/profile.svg", array_views.profile_plot, name="profile_plot"),
    path(f"{_ARRAY_AND_EVENT}/direction/", array_views.direction, name="direction"),
    path(f"{_ARRAY_AND_EVENT}/direction.svg", array_views.direction_plot, name="direction_plot"),
    path("boreholes/<int:pk>/profile.svg", array_views.borehole_plot, name="borehole_plot"),
    path("records/<int:pk>/polarization/", record_views.polarization, name="polarization"),
    path("records/<int:pk>/polarization/<slug:name>.svg", record_views.polarization_plot, name="polarization_plot"),
    path("records/<int:pk>/correction/", record_views.correction, name="correction"),
    path("records/<int:pk>/correction/<slug:name>.svg", record_views.correction_plot, name="correction_plot"),
    path("records/<int:pk>/corrected.zip", record_views.corrected_record, name="corrected_record"),
]
