from django.urls import path

from qc.pages.copies import views

urlpatterns = [
    path("records/<int:pk>/copies/", views.copies, name="copies"),
    path("records/<int:pk>/copies/<int:file>/pick/", views.pick, name="pick_copy"),
    path("copy-choices/<int:pk>/withdraw/", views.withdraw, name="withdraw_copy_choice"),
]
