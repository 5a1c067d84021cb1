"""The routes of release 1.0. `qc.pages.routes` adds those of later pages."""

from django.contrib.auth.views import LogoutView
from django.urls import path

from qc.pages import accounts, downloads, events, imports, jobs, overview
from qc.pages.arrays import views as arrays
from qc.pages.estimates import views as estimates
from qc.pages.flags import surveys
from qc.pages.flags import urls as flags
from qc.pages.sensors import views as sensors

urlpatterns = [
    path("", overview.overview, name="overview"),
    *flags.urlpatterns,
    path("sensors/", sensors.sensors, name="sensors"),
    path("sensors/<int:pk>/", sensors.sensor, name="sensor"),
    path("sensors/<int:pk>/<slug:name>.svg", sensors.sensor_plot, name="sensor_plot"),
    path("sensors/<int:pk>/survey/", surveys.add_survey, name="add_survey"),
    path("surveys/<int:pk>/withdraw/", surveys.withdraw_survey, name="withdraw_survey"),
    path("estimates/<int:pk>/", estimates.estimate, name="estimate"),
    path("estimates/<int:pk>/<slug:name>.svg", estimates.estimate_plot, name="estimate_plot"),
    path("arrays/", arrays.arrays, name="arrays"),
    path("arrays/kiknet/", arrays.kiknet, name="kiknet"),
    path("arrays/<int:pk>/", arrays.array, name="array"),
    path("boreholes/<int:pk>/", arrays.borehole, name="borehole"),
    path("stations/<int:pk>/report/", arrays.station_report, name="station_report"),
    path("networks/<int:pk>/report/", arrays.network_report, name="network_report"),
    path("events/", events.events, name="events"),
    path("events/<int:pk>/", events.event, name="event"),
    path("events/<int:pk>/exclude/", events.exclude, name="exclude"),
    path("exclusions/<int:pk>/withdraw/", events.withdraw_exclusion, name="withdraw_exclusion"),
    path("imports/", imports.imports, name="imports"),
    path("imports/upload/", imports.upload, name="upload"),
    path("imports/<int:pk>/", imports.import_report, name="import_report"),
    path("jobs/", jobs.jobs, name="jobs"),
    path("jobs/retry/", jobs.retry, name="retry"),
    path("export/", downloads.export, name="export"),
    path("export/<str:name>", downloads.download, name="download"),
    path("login/", accounts.SignIn.as_view(), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("password/", accounts.ChangePassword.as_view(), name="password"),
]
