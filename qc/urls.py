from django.contrib.auth.views import LogoutView
from django.urls import path

from qc.views import accounts, downloads, estimates, events, flags, jobs, overview, sensors, sites

urlpatterns = [
    path("", overview.overview, name="overview"),
    path("flags/", flags.queue, name="queue"),
    path("flags/next/", flags.next_flag, name="next_flag"),
    path("flags/accept/", flags.accept, name="accept"),
    path("flags/decide/", flags.decide, name="decide"),
    path("flags/<int:pk>/", flags.flag, name="flag"),
    path("flags/<int:pk>/next/", flags.next_flag, name="next_flag"),
    path("sensors/", sensors.sensors, name="sensors"),
    path("sensors/<int:pk>/", sensors.sensor, name="sensor"),
    path("sensors/<int:pk>/<slug:name>.svg", sensors.sensor_plot, name="sensor_plot"),
    path("sensors/<int:pk>/survey/", sensors.add_survey, name="add_survey"),
    path("surveys/<int:pk>/withdraw/", sensors.withdraw_survey, name="withdraw_survey"),
    path("estimates/<int:pk>/", estimates.estimate, name="estimate"),
    path("estimates/<int:pk>/<slug:name>.svg", estimates.estimate_plot, name="estimate_plot"),
    path("arrays/", sites.arrays, name="arrays"),
    path("arrays/kiknet/", sites.kiknet, name="kiknet"),
    path("arrays/<int:pk>/", sites.array, name="array"),
    path("boreholes/<int:pk>/", sites.borehole, name="borehole"),
    path("stations/<int:pk>/report/", sites.station_report, name="station_report"),
    path("networks/<int:pk>/report/", sites.network_report, name="network_report"),
    path("events/", events.events, name="events"),
    path("events/<int:pk>/", events.event, name="event"),
    path("events/<int:pk>/exclude/", events.exclude, name="exclude"),
    path("exclusions/<int:pk>/withdraw/", events.withdraw_exclusion, name="withdraw_exclusion"),
    path("jobs/", jobs.jobs, name="jobs"),
    path("jobs/retry/", jobs.retry, name="retry"),
    path("export/", downloads.export, name="export"),
    path("export/<str:name>", downloads.download, name="download"),
    path("login/", accounts.SignIn.as_view(), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("password/", accounts.ChangePassword.as_view(), name="password"),
]
