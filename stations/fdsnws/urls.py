from django.urls import path, re_path

from stations.fdsnws import views

app_name = "fdsnws"
urlpatterns = [
    path("station/1/", views.usage, name="usage"),
    path("station/1/query", views.query, name="query"),
    path("station/1/version", views.version, name="version"),
    path("station/1/application.wadl", views.wadl, name="wadl"),
    re_path("", views.not_offered, name="not_offered"),
]
