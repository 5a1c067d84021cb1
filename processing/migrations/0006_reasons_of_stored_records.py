"""Give each record that release 1.0 left without an angle the reason that its estimates hold."""

from typing import Any

from django.db import migrations
from django.db.models import Exists, OuterRef, Subquery, TextField, Value
from django.db.models.functions import Coalesce

NO_METHOD = (
    "No method gave an angle from this record. A result needs a second sensor in the same array, or a distant "
    "earthquake. `northmark reprocess` gives the details."
)


def fill_reasons(apps: Any, schema_editor: Any) -> None:
    database = schema_editor.connection.alias
    records, estimates = (apps.get_model("processing", name).objects.using(database) for name in ("Record", "Estimate"))
    own = estimates.filter(record=OuterRef("pk"))
    as_reference = estimates.filter(reference=OuterRef("sensor"), time=OuterRef("time"), accepted=True)
    unanswered = records.filter(~Exists(own.filter(accepted=True)), ~Exists(as_reference), reason="")
    first_reason = Subquery(own.order_by("pk").values("reason")[:1])
    unanswered.update(reason=Coalesce(first_reason, Value(NO_METHOD), output_field=TextField()))


class Migration(migrations.Migration):
    dependencies = [("processing", "0005_pruned_records")]

    operations = [migrations.RunPython(fill_reasons, migrations.RunPython.noop)]
