"""Writing and sending one message."""

import hashlib
import hmac
import json
from collections.abc import Sequence
from typing import Any

from django.conf import settings
from django.core.mail import send_mail
from django.template.loader import render_to_string

from processing.models import FdsnSource
from qc.models import Alert, Flag, Subscription
from stations.spans import iso

# An e-mail lists the worst flags, and counts the rest.
_MOST_LISTED = 25
_TIMEOUT_S = 15


class NotDelivered(Exception):
    pass


def send(subscription: Subscription, alerts: Sequence[Alert]) -> None:
    """Send these alerts as one e-mail or one call of a webhook. Raises `NotDelivered`."""
    flags = [_describe_flag(alert, alert.flag) for alert in alerts if alert.flag]
    sources = [_describe_source(alert, alert.source) for alert in alerts if alert.source]
    news = {"url": settings.NORTHMARK_URL, "flags": flags, "sources": sources}
    if subscription.medium == Subscription.Medium.EMAIL:
        shortened = news | {"flags": flags[:_MOST_LISTED], "more": len(flags[_MOST_LISTED:])}
        _mail(subscription, _subject(alerts), render_to_string("alerts/email.txt", shortened))
    else:
        _post(subscription, {"text": f"northmark: {_subject(alerts)}", **news})


def send_test(subscription: Subscription) -> None:
    """Send a message that holds no news, to show that alerts reach the subscriber. Raises `NotDelivered`."""
    if subscription.medium == Subscription.Medium.EMAIL:
        _mail(subscription, "Test message", f"Alerts from {settings.NORTHMARK_URL}/ reach this address.\n")
    else:
        _post(
            subscription, {"text": "northmark: test message", "url": settings.NORTHMARK_URL, "flags": [], "sources": []}
        )


def _subject(alerts: Sequence[Alert]) -> str:
    parts = [alert.topic for alert in alerts if alert.source]
    match [(alert.flag, alert.worsened) for alert in alerts if alert.flag]:
        case [(flag, worsened)]:
            parts.append(f"{flag.sensor.code}: {flag.get_kind_display().lower()}{' has worsened' * worsened}")
        case [*several] if several:
            parts.append(f"{len(several)} flags need review")
    return "; ".join(parts)


def _describe_source(alert: Alert, source: FdsnSource) -> dict[str, Any]:
    since = alert.failing_since or alert.created_at
    return {"alert_id": alert.pk, "name": source.name, "failing_since": iso(since), "error": source.error}


def _describe_flag(alert: Alert, flag: Flag) -> dict[str, Any]:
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
