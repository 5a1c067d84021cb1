"""Each account's own API tokens. A token can do only what its account can, so any account may make one."""

from typing import cast

from django import forms
from django.contrib import messages
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from qc.models import Token


class TokenForm(forms.Form):
    name = forms.CharField(max_length=100, label="What it is for", help_text="For example: nightly StationXML download")


@never_cache
def tokens(request: HttpRequest) -> HttpResponse:
    """List the account's tokens, and make a new one. Its key is shown in this reply alone, and is never stored."""
    user = cast(User, request.user)
    form, key = TokenForm(request.POST if request.method == "POST" else None), ""
    if form.is_valid():
        form, key = TokenForm(), Token.issue(user, form.cleaned_data["name"])[1]
    context = {"form": form, "key": key, "tokens": Token.objects.filter(user=user, revoked_at=None)}
    return render(request, "setup/tokens.html", context)


@require_POST
def revoke(request: HttpRequest, pk: int) -> HttpResponse:
    token = get_object_or_404(Token, pk=pk, user=request.user, revoked_at=None)
    token.revoked_at = timezone.now()
    token.save()
    messages.success(request, f"Revoked “{token}”. Programs that use it are refused from now on.")
    return redirect("tokens")
