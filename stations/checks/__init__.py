"""Checks that station metadata agree with themselves and with physics, before anything is computed from them.

`stations.checks.sensors.problems_of` lists the problems of one sensor epoch, and `SensorEpoch.problems` remembers
them. Each `Problem` says which `Doubt` it casts, and the pipeline, the solver and the rules withhold what rests on it.
"""
