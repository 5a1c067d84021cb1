"""The three roles. They are Django groups, which every `migrate` makes and brings up to date."""

from typing import Any

from django.apps import AppConfig, apps
from django.contrib.auth.management import create_permissions
from django.contrib.auth.models import Group, Permission, User
from django.db.models.signals import m2m_changed, post_migrate
from django.dispatch import receiver

VIEWER, REVIEWER, ADMINISTRATOR = "viewer", "reviewer", "administrator"

# Decide on flags, exclude events, record surveys and retry jobs.
MAY_REVIEW = "qc.review_flag"
MAY_UPLOAD = "processing.add_importrun"

_OWN_APPS = ("stations", "processing", "qc")
# Only administrators may see these, since they hold secrets or the addresses of other services.
_PRIVATE_MODELS = ("alert", "subscription", "token", "fdsnsource")


def reviewers() -> list[User]:
    """The accounts that a flag can be assigned to."""
    return list(User.objects.with_perm(MAY_REVIEW, backend="django.contrib.auth.backends.ModelBackend").order_by("pk"))


@receiver(post_migrate)
def make_groups(app_config: AppConfig, using: str, **named: Any) -> None:
    """Give each role its permissions. None is removed, so any that an administrator added survive an upgrade."""
    if app_config.label != "qc":
        return
    labels = (*_OWN_APPS, "auth", "axes")
    # Django may not have created the other apps' permissions yet.
    for label in labels:
        create_permissions(apps.get_app_config(label), verbosity=0, using=using)
    every = list(
        Permission.objects.using(using).filter(content_type__app_label__in=labels).select_related("content_type")
    )
    viewing = [
        one
        for one in every
        if one.codename.startswith("view_")
        and one.content_type.app_label in _OWN_APPS
        and not one.codename.endswith(_PRIVATE_MODELS)
    ]
    acting = [one for one in every if f"{one.content_type.app_label}.{one.codename}" in (MAY_REVIEW, MAY_UPLOAD)]
    for name, permissions in ((VIEWER, viewing), (REVIEWER, viewing + acting), (ADMINISTRATOR, every)):
        Group.objects.using(using).get_or_create(name=name)[0].permissions.add(*permissions)


@receiver(m2m_changed, sender=User.groups.through)
def admit_administrators(instance: Any, action: str, reverse: bool, pk_set: set[int], using: str, **named: Any) -> None:
    """The admin opens only to staff, so joining the administrators makes an account staff."""
    if action == "post_add":
        joined = User.objects.using(using).filter(pk__in=pk_set if reverse else [instance.pk])
        joined.filter(groups__name=ADMINISTRATOR).update(is_staff=True)
