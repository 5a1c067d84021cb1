from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from stations.models import Event

CATALOGUE = b"time,latitude,longitude\n2019-03-02T04:11:09Z,35,140\n"
CUT_SHORT = b'<?xml version="1.0"?><FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1"><Netw'


def upload(client, files, **sent):
    sent["files"] = [SimpleUploadedFile(name, content) for name, content in files.items()]
    return client.post(reverse("upload"), sent, follow=True)


def test_an_upload_keeps_the_good_file_and_its_report_leads_with_the_refused_one(reviewer):
    report = upload(reviewer, {"events.csv": CATALOGUE, "network.xml": CUT_SHORT})
    listed = [(item.name, item.status) for item in report.context["page"]]
    assert (listed, Event.objects.count()) == ([("network.xml", "refused"), ("events.csv", "added")], 1)
    assert "1 refused" in reviewer.get(reverse("imports")).text


def test_a_check_shows_the_report_and_stores_nothing(reviewer):
    report = upload(reviewer, {"events.csv": CATALOGUE}, dry_run="yes")
    assert ("events.csv" in report.text, "Nothing was stored" in report.text, Event.objects.count()) == (True, True, 0)


def test_an_upload_of_no_file_says_so(reviewer):
    assert "Choose at least one file" in upload(reviewer, {}).text
