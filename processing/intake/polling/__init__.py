"""Fetches metadata, events and waveforms from FDSN web services, on request or at intervals."""

from processing.intake.polling.rounds import Poll, backfill, poll, poll_due

__all__ = ["Poll", "backfill", "poll", "poll_due"]
