"""Alerts are stored with the flag that causes them and sent later, so that a dead mail server delays no job."""

import logging
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from processing.models import FdsnSource, Job
from processing.models.jobs import UNFINISHED
from qc.alerts import messages
from qc.models import Alert, Flag, Subscription
from stations.models.compiled import compiled_select

# Waits double from one minute, so ten attempts span about eight hours.
MAX_ATTEMPTS = 10
_FIRST_WAIT = timedelta(minutes=1)
# A backfill's alerts are held until it ends, so that it sends one summary; but not for ever.
_LONGEST_HOLD = timedelta(days=1)
# With a broker, jobs can run dry between two batches of one backfill.
_BACKFILL_PAUSE = timedelta(minutes=5)
# Data centres restart and are serviced. A shorter outage is not worth a message.
_LONGEST_QUIET_OUTAGE = timedelta(hours=1)

logger = logging.getLogger(__name__)


def announce(flag: Flag, worsened: bool = False, backfill: bool = False) -> None:
    """Store an alert of this flag for every subscription that covers its network and severity."""
    now = timezone.now()
    alerts = [
        Alert(subscription=one, flag=flag, worsened=worsened, backfill=backfill, due_at=_due_at(one, now))
        for one in _subscribers(flag.sensor_id)
        if one.least_severity <= flag.severity
    ]
    Alert.objects.bulk_create(alerts, ignore_conflicts=True)


def announce_failing_sources(now: datetime) -> None:
    """Store one alert for each outage of a data centre that has lasted an hour, for its network's subscribers."""
    for source in FdsnSource.objects.filter(active=True, failing_since__lte=now - _LONGEST_QUIET_OUTAGE):
        wanted = Subscription.objects.filter(Q(network=None) | Q(network__code=source.network), active=True)
        alerts = [
            Alert(subscription=one, source=source, failing_since=source.failing_since, due_at=_due_at(one, now))
            for one in wanted.exclude(
                pk__in=source.alerts.filter(failing_since=source.failing_since).values("subscription")
            )
        ]
        Alert.objects.bulk_create(alerts, ignore_conflicts=True)


def deliver_due() -> int:
    """Send each subscription one message with all that is due. Returns the number of messages sent."""
    now = timezone.now()
    announce_failing_sources(now)
    due = Alert.objects.filter(state=Alert.State.WAITING, due_at__lte=now, subscription__active=True)
    if not due.exists():
        return 0
    if _backfill_is_under_way(now):
        overdue = due.filter(created_at__lt=now - _LONGEST_HOLD).values("subscription")
        due = due.filter(Q(backfill=False) | Q(subscription__in=overdue))
    subscriptions = Subscription.objects.filter(pk__in=due.values("subscription"))
    return sum(_deliver(one, due.filter(subscription=one), now) for one in subscriptions)


def send_again(alerts: QuerySet[Alert]) -> int:
    """Make these alerts due now, with fresh attempts, if they have failed so far. Returns how many they are."""
    now, count = timezone.now(), 0
    with transaction.atomic():
        for alert in alerts.filter(state__in=[Alert.State.WAITING, Alert.State.FAILED]).exclude(error=""):
            waiting = Alert.objects.filter(subscription=alert.subscription_id, state=Alert.State.WAITING)
            if alert.flag_id and waiting.filter(flag=alert.flag_id).exclude(pk=alert.pk).exists():
                alert.delete()  # Newer news of the same thing is on its way.
            else:
                Alert.objects.filter(pk=alert.pk).update(state=Alert.State.WAITING, attempts=0, due_at=now, error="")
                count += 1
    return count


@compiled_select
def _subscribers(sensor_id: int) -> QuerySet[Subscription]:
    covers = Q(network=None) | Q(network__stations__sensors=sensor_id)
    return Subscription.objects.filter(covers, active=True).distinct()


def _due_at(subscription: Subscription, now: datetime) -> datetime:
    if not subscription.daily_digest:
        return now
    today = now.replace(hour=settings.NORTHMARK_DIGEST_HOUR, minute=0, second=0, microsecond=0)
    return today if today > now else today + timedelta(days=1)


def _backfill_is_under_way(now: datetime) -> bool:
    backfill = Job.objects.filter(backfill=True)
    if backfill.filter(state__in=UNFINISHED).exists():
        return True
    return bool(settings.CELERY_BROKER_URL) and backfill.filter(finished_at__gt=now - _BACKFILL_PAUSE).exists()


def _deliver(subscription: Subscription, due: QuerySet[Alert], now: datetime) -> bool:
    with transaction.atomic():
        Subscription.objects.select_for_update().filter(pk=subscription.pk).first()
        holds = Q(flag__state=Flag.State.OPEN) | Q(source__active=True, source__failing_since=F("failing_since"))
        due.exclude(pk__in=due.filter(holds).values("pk")).update(state=Alert.State.DROPPED)
        alerts = list(due.select_related("flag__sensor__station__network").order_by("-flag__severity", "flag__sensor"))
        if not alerts:
            return False
        # Booking the next attempt first keeps a second sender off these alerts, and survives a crash while sending.
        attempts = max(alert.attempts for alert in alerts) + 1
        taken = Alert.objects.filter(pk__in=[alert.pk for alert in alerts])
        taken.update(attempts=attempts, due_at=now + _FIRST_WAIT * 2 ** (attempts - 1))
    try:
        messages.send(subscription, alerts)
    except messages.NotDelivered as error:
        logger.warning("Alert to %s, attempt %d: %s", subscription, attempts, error)
        taken.update(error=str(error), state=Alert.State.FAILED if attempts >= MAX_ATTEMPTS else Alert.State.WAITING)
        return False
    taken.update(state=Alert.State.SENT, sent_at=timezone.now(), error="")
    return True
