from django.contrib.auth.views import LogoutView
from django.urls import path

from qc.views import accounts

urlpatterns = [
    path("login/", accounts.SignIn.as_view(), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
]
