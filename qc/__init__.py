"""What a person must look at: flags, review, alerts and pages."""

from qc.moved import MOVED
from stations import forwarding

forwarding.install(MOVED)
