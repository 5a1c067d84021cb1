"""What this layer announces to the one above it."""

from django.dispatch import Signal

# array, backfill: the array's solutions were rebuilt. Sent inside the transaction that stored them.
solved = Signal()

# No arguments: time has passed. Sent about once a minute by Celery beat, `serve` and `watch`, and after local work.
tick = Signal()
