"""One array's records of one event become estimates and wave analyses. Start at `run`."""
