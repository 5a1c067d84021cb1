"""Read the stored elements again, so that they get the checks, repairs and whole responses that new files get."""

from django.db import migrations

_BATCH = 500


def read_again(apps, schema_editor):
    fragments = apps.get_model("stations", "Fragment").objects.using(schema_editor.connection.alias)
    documents = apps.get_model("stations", "SourceDocument").objects.using(schema_editor.connection.alias)
    for document in documents.only("xml", "created").iterator():
        # The reader works on XML alone, and touches no model.
        from stations.importing.readers import rereading

        documents.filter(pk=document.pk).update(xml=rereading.root_xml(document.xml, document.created))
        own = fragments.filter(document=document.pk)
        stations = dict(own.filter(level=1).values_list("position", "facts"))
        ids = list(own.values_list("pk", flat=True))
        for first in range(0, len(ids), _BATCH):
            for fragment in fragments.filter(pk__in=ids[first : first + _BATCH]):
                label = f"{fragment.network}.{fragment.station}.{fragment.location}.{fragment.channel}"
                fields = rereading.fragment_fields(
                    fragment.xml, fragment.packed, fragment.facts, label, stations.get(fragment.parent, {})
                )
                fragments.filter(pk=fragment.pk).update(**fields)


class Migration(migrations.Migration):
    dependencies = [("stations", "0004_service_visits")]

    operations = [migrations.RunPython(read_again, migrations.RunPython.noop)]
