from django.urls import path

from qc.pages.fieldwork import views

urlpatterns = [
    path("sensors/<int:pk>/visit/", views.service_visit, name="service_visit"),
    path("visits/<int:pk>/revert/", views.revert, name="revert_visit"),
]
