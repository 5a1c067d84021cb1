"""From estimates and surveys to solutions. No waveform is read here."""

from processing.solving.readings import Reading, readings
from processing.solving.store import solve

__all__ = ["Reading", "readings", "solve"]
