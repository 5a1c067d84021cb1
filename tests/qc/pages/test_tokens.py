import re

from django.test import Client
from django.urls import reverse

from qc.models import Token


def status_with(key):
    return Client().get("/api/v1/sensors/", headers={"Authorization": f"Bearer {key}"}).status_code


def test_a_token_is_shown_once_and_works_until_it_is_revoked(reviewer):
    made = reviewer.post("/tokens/", {"name": "<b>nightly</b>"})
    key = re.search(r"nm_[\w-]+", made.content.decode())[0]
    assert "no-store" in made["Cache-Control"]
    later = reviewer.get("/tokens/").content.decode()
    assert key not in later
    assert "&lt;b&gt;nightly" in later
    assert status_with(key) == 200
    reviewer.post(reverse("revoke_token", args=[Token.objects.get().pk]))
    assert status_with(key) == 401


def test_another_accounts_token_is_neither_listed_nor_revoked(reviewer, account):
    token, key = Token.issue(account("viewer"), "someone else's")
    assert "someone else" not in reviewer.get("/tokens/").content.decode()
    assert reviewer.post(reverse("revoke_token", args=[token.pk])).status_code == 404
    assert status_with(key) == 200
