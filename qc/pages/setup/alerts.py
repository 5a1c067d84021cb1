"""Subscribing to alerts. A subscription holds an address that northmark calls, so this is for administrators."""

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from qc.alerts import messages as delivery
from qc.alerts import outbox
from qc.models import Alert, Subscription
from stations.models import Network
from stations.outcomes import counted

_MOST_FAILURES_LISTED = 20

for_administrators = permission_required(
    ["qc.add_subscription", "qc.change_subscription", "qc.delete_subscription"], raise_exception=True
)


class SubscriptionForm(forms.ModelForm):
    network = forms.ModelChoiceField(Network.objects.all(), required=False, empty_label="All networks")

    class Meta:
        model = Subscription
        fields = ["medium", "address", "secret", "network", "least_severity", "daily_digest", "active"]
        labels = {"medium": "Send by", "secret": "Webhook secret", "least_severity": "Lowest severity to send"}
        help_texts = {"secret": "Optional: signs each webhook call. When editing, leave it empty to keep the old one."}
        widgets = {"secret": forms.PasswordInput({"autocomplete": "new-password"})}

    def clean_secret(self) -> str:
        return self.cleaned_data["secret"] or self.instance.secret


@for_administrators
def subscriptions(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    """List the subscriptions, beside a form that adds one or, given `pk`, changes it."""
    edited = None if pk is None else get_object_or_404(Subscription, pk=pk)
    form = SubscriptionForm(request.POST if request.method == "POST" else None, instance=edited)
    if form.is_valid():
        messages.success(request, f"Saved {form.save()}. Send a test to check that alerts arrive.")
        return redirect("alerts")
    undelivered = Alert.objects.filter(state__in=[Alert.State.WAITING, Alert.State.FAILED]).exclude(error="")
    context = {
        "form": form,
        "edited": edited,
        "subscriptions": Subscription.objects.select_related("network"),
        "undelivered": undelivered.select_related("subscription", "flag__sensor", "source").order_by("-pk")[
            :_MOST_FAILURES_LISTED
        ],
    }
    return render(request, "setup/alerts.html", context)


@require_POST
@for_administrators
def send_test(request: HttpRequest, pk: int) -> HttpResponse:
    subscription = get_object_or_404(Subscription, pk=pk)
    try:
        delivery.send_test(subscription)
    except delivery.NotDelivered as error:
        messages.error(request, f"The test to {subscription} was not sent. {error}")
    else:
        messages.success(request, f"A test was sent to {subscription}.")
    return redirect("alerts")


@require_POST
@for_administrators
def remove(request: HttpRequest, pk: int) -> HttpResponse:
    subscription = get_object_or_404(Subscription, pk=pk)
    messages.success(request, f"Removed {subscription}.")
    subscription.delete()
    return redirect("alerts")


@require_POST
@for_administrators
def resend(request: HttpRequest) -> HttpResponse:
    messages.success(request, f"{counted(outbox.send_again(Alert.objects.all()), 'alert')} will be sent again.")
    return redirect("alerts")
