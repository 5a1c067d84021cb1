from django.db import migrations


def mark_steps(apps, schema_editor):
    """Note on each correction that starts at a step which step that is, so that later decisions keep its date."""
    decisions = apps.get_model("qc", "Decision").objects.using(schema_editor.connection.alias)
    for decision in decisions.filter(action="accept", flag__kind="step").select_related("flag"):
        if row := decision.orientations.order_by("start").last():
            row.step_after, row.step_before = decision.flag.step_after, decision.flag.step_before
            row.save(update_fields=["step_after", "step_before"])


class Migration(migrations.Migration):
    dependencies = [("qc", "0004_adoptions_and_examinations"), ("stations", "0003_corrections_by_aspect")]

    operations = [migrations.RunPython(mark_steps, migrations.RunPython.noop)]
