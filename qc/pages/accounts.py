from django.contrib.auth import views
from django.contrib.auth.models import User
from django.contrib.messages.views import SuccessMessageMixin
from django.urls import reverse_lazy


class SignIn(views.LoginView):
    extra_context = {"has_accounts": lambda: User.objects.filter(is_active=True).exists()}


class ChangePassword(SuccessMessageMixin, views.PasswordChangeView):
    template_name = "registration/password.html"
    success_url = reverse_lazy("overview")
    success_message = "Your password is changed."
