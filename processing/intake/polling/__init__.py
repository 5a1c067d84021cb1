"""New events from FDSN web services, with nobody's help."""

from processing.intake.polling.rounds import Poll, backfill, poll, poll_due

__all__ = ["Poll", "backfill", "poll", "poll_due"]
