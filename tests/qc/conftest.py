import pytest
from django.contrib.auth.models import Group, User
from django.core.cache import cache

from qc.models import Flag
from tests.estimated import Estimated


@pytest.fixture(autouse=True)
def no_cached_plots():
    cache.clear()


@pytest.fixture
def account(db):
    """Make an account that has a role, is named after it, and has the password "secret"."""

    def make(role):
        user = User.objects.create_user(role, password="secret")
        user.groups.add(Group.objects.get(name=role))
        return User.objects.get(pk=user.pk)

    return make


@pytest.fixture
def reviewer(account, client):
    client.force_login(account("reviewer"))
    return client


@pytest.fixture
def faulty(db):
    """S1 turns by 14° between its sixth and seventh events, and S2 has always been 30° off."""
    array = Estimated(4)
    array.turn("S1", by_deg=14, after_event=6)
    array.turn("S2", by_deg=30)
    array.record(12, scatter_deg=0.3)
    assert array.open_flags() == {("S1", "step"), ("S2", "misoriented")}
    array.step, array.twist = (Flag.objects.get(kind=kind) for kind in ("step", "misoriented"))
    return array
