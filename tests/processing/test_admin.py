import pytest
from django.apps import apps
from django.contrib import admin

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.models import Estimate
from tests import simulated

pytestmark = pytest.mark.django_db


def test_results_can_be_searched_and_opened_but_not_deleted(admin_client, tmp_path):
    site = simulated.borehole(depths_m=(0, 20))
    ingest([simulated.write(tmp_path, site, simulated.earthquakes(site, 1))])
    workers.run_waiting()
    opened = 0
    for model in filter(admin.site.is_registered, apps.get_app_config("processing").get_models()):
        url = f"/admin/processing/{model._meta.model_name}/"
        assert admin_client.get(url, {"q": "SIM"}).status_code == 200
        if row := model.objects.first():
            assert admin_client.get(f"{url}{row.pk}/change/").status_code == 200
            opened += 1
    assert opened >= 8
    assert admin_client.post(f"/admin/processing/estimate/{Estimate.objects.first().pk}/delete/").status_code == 403
