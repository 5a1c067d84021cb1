"""What this layer announces to those above it. Each is sent inside the transaction that made the change."""

from django.dispatch import Signal

# station_ids: sensors, epochs, arrays, depths or velocity logs of these stations were added or changed.
metadata_changed = Signal()

# event_ids: these events are new, or their origins were revised.
events_changed = Signal()

# sensor_ids: a measured or adopted orientation of these sensors was added or withdrawn.
orientations_changed = Signal()
