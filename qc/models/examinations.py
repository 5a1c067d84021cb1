from django.db import models

from stations.models import Array


class Examination(models.Model):
    """What an array's stored solutions were made from, so that outdated ones raise no flag and are not adopted."""

    array = models.OneToOneField(Array, models.CASCADE, related_name="examination")
    published_digest = models.CharField(max_length=64, help_text="Of the published angles when it was last solved.")
    is_put_off = models.BooleanField(default=False, help_text="The rules wait for estimates to be made again.")

    def __str__(self) -> str:
        return f"Examination of {self.array}"
