from django.urls import path

from qc.pages.flags import views

urlpatterns = [
    path("flags/", views.queue, name="queue"),
    path("flags/next/", views.next_flag, name="next_flag"),
    path("flags/accept/", views.accept, name="accept"),
    path("flags/decide/", views.decide, name="decide"),
    path("flags/<int:pk>/", views.flag, name="flag"),
    path("flags/<int:pk>/next/", views.next_flag, name="next_flag"),
]
