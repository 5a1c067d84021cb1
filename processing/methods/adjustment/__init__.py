"""Events and surveys combined into one orientation for each period. Start at `network.adjust`.

Some words have a narrow meaning here. A *member* of an adjustment is one `evidence.Installation`, and is named by its
index. The *hub* is the sensor that all the others of a connected group are first measured against. The group's *frame*
is the set of level axes in which that is done, and its *offset* is the clockwise turn that takes the frame to true
north. An *anchor* is a measurement of the offset: a survey, or the waves of distant earthquakes.
"""
