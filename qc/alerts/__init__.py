"""Telling people about new and worsened flags, by e-mail and webhook."""

from qc.alerts.outbox import announce, deliver_due

__all__ = ["announce", "deliver_due"]
