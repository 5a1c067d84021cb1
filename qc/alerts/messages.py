"""Writing and sending one message."""

import hashlib
import hmac
import json
from collections.abc import Sequence
from typing import Any

from django.conf import settings
from django.core.mail import send_mail
from django.template.loader import render_to_string

from qc.models import Alert, Subscription

# An e-mail lists the worst flags, and counts the rest.
_MOST_LISTED = 25
_TIMEOUT_S = 15


class NotDelivered(Exception):
    pass


def send(subscription: Subscription, alerts: Sequence[Alert]) -> None:
    flags = [_describe(alert) for alert in alerts]
    subject = f"{len(flags)} flags need review"
    if len(flags) == 1:
        subject = f"{flags[0]['sensor']}: {alerts[0].flag.get_kind_display().lower()}"
        subject += " has worsened" if alerts[0].worsened else ""
    if subscription.medium == Subscription.Medium.EMAIL:
        context = {"flags": flags[:_MOST_LISTED], "more": len(flags[_MOST_LISTED:]), "url": settings.NORTHMARK_URL}
        _mail(subscription, subject, render_to_string("alerts/email.txt", context))
    else:
        _post(subscription, {"text": f"northmark: {subject}", "url": settings.NORTHMARK_URL, "flags": flags})


def send_test(subscription: Subscription) -> None:
    """Send a message that holds no news, to show that alerts reach the subscriber. Raises `NotDelivered`."""
    if subscription.medium == Subscription.Medium.EMAIL:
        _mail(subscription, "Test message", f"Alerts from {settings.NORTHMARK_URL}/ reach this address.\n")
    else:
        _post(subscription, {"text": "northmark: test message", "url": settings.NORTHMARK_URL, "flags": []})


def _describe(alert: Alert) -> dict[str, Any]:
    flag = alert.flag
    return {
        "alert_id": alert.pk,
        "id": flag.pk,
        "sensor": flag.sensor.code,
        "kind": flag.kind,
        "severity": flag.get_severity_display().lower(),
        "change": "worsened" if alert.worsened else "new",
        "summary": flag.summary,
        "simulated": flag.sensor.station.network.simulated,
        "url": f"{settings.NORTHMARK_URL}/flags/{flag.pk}/",
    }


def _mail(subscription: Subscription, subject: str, body: str) -> None:
    try:
        send_mail(f"[northmark] {subject}", body, None, [subscription.address])
    except (OSError, ValueError) as error:  # SMTPException is an OSError.
        raise NotDelivered(f"The mail server did not take it: {error}") from error


def _post(subscription: Subscription, payload: dict[str, Any]) -> None:
    import requests

    body = json.dumps(payload).encode()
    headers = {"Content-Type": "application/json", "User-Agent": "northmark"}
    if subscription.secret:
        signature = hmac.new(subscription.secret.encode(), body, hashlib.sha256).hexdigest()
        headers["X-Northmark-Signature"] = f"sha256={signature}"
    try:
        # No redirect is followed: only an administrator chooses what northmark calls.
        with requests.post(
            subscription.address, body, headers=headers, timeout=_TIMEOUT_S, allow_redirects=False, stream=True
        ) as reply:
            status = reply.status_code
    except requests.RequestException as error:
        # The error's own text repeats the URL, which is often a secret.
        raise NotDelivered(f"The webhook could not be reached ({type(error).__name__}).") from error
    if not 200 <= status < 300:
        raise NotDelivered(f"The webhook answered {status}.")
