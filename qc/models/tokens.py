import hashlib
import secrets

from django.conf import settings
from django.contrib.auth.models import User
from django.db import models
from django.utils import timezone


class Token(models.Model):
    """A key to the API, with its user's rights. Only its hash is stored."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=100, blank=True, help_text="What it is used for.")
    digest = models.CharField(max_length=64, unique=True, editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    used_at = models.DateTimeField(null=True, editable=False)
    revoked_at = models.DateTimeField(null=True, editable=False)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.name or f"Token {self.pk}"

    @classmethod
    def issue(cls, user: User, name: str = "") -> tuple["Token", str]:
        """A new token and its key, which cannot be shown again."""
        token = cls(user=user, name=name)
        key = token.new_key()
        token.save()
        return token, key

    def new_key(self) -> str:
        key = f"nm_{secrets.token_urlsafe(32)}"
        self.digest = self.digest_of(key)
        return key

    @staticmethod
    def digest_of(key: str) -> str:
        # The key has 256 random bits, so a fast hash with no salt is enough.
        return hashlib.sha256(key.encode()).hexdigest()
