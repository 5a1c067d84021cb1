from django.urls import path

from qc.pages.sources import views

urlpatterns = [
    path("data-centres/", views.sources, name="sources"),
    path("data-centres/<int:pk>/", views.sources, name="source"),
    path("data-centres/<int:pk>/test/", views.test_connection, name="test_source"),
    path("data-centres/<int:pk>/remove/", views.remove, name="remove_source"),
]
