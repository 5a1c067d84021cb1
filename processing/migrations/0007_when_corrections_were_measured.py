from typing import Any

from django.db import migrations


def note_when_corrections_were_measured(apps: Any, schema_editor: Any) -> None:
    """Give each correction the middle time of the estimates behind it, which ties it to one installation."""
    estimates = apps.get_model("processing", "Estimate").objects.filter(accepted=True)
    for correction in apps.get_model("stations", "Orientation").objects.filter(source="adopted", measured_at=None):
        end = min(filter(None, (correction.end, correction.lapsed_at, correction.created_at)))
        own = estimates.filter(sensor=correction.sensor_id, time__gte=correction.start, time__lt=end)
        if times := sorted(set(own.values_list("time", flat=True))):
            correction.measured_at = times[(len(times) - 1) // 2]
            correction.save(update_fields=["measured_at"])


class Migration(migrations.Migration):
    dependencies = [
        ("processing", "0006_reasons_of_stored_records"),
        ("stations", "0003_corrections_by_aspect"),
    ]

    operations = [migrations.RunPython(note_when_corrections_were_measured, migrations.RunPython.noop)]
