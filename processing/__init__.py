"""What the records say: waveforms, jobs, estimates and solutions."""

from processing.moved import MOVED
from stations import forwarding

forwarding.install(MOVED)
