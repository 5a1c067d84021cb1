from collections import deque
from urllib.parse import urlsplit

from axe_playwright_python.sync_playwright import Axe
from django.urls import resolve

from processing.models import Job
from qc.pages import urls
from stations.models import Array, Sensor
from stations.orientations.surveys import record_survey

LOOKS = {"desktop, light": (1280, "light"), "phone, dark": (375, "dark")}
ELSEWHERE = ("/admin/", "/api/", "/fdsnws/")
# These take a form or give a file or a plot, and so are no page.
NO_PAGES = {"decide", "exclude", "withdraw_exclusion", "withdraw_survey", "retry", "logout", "next_flag", "download"}
NO_PAGES |= {"sensor_plot", "estimate_plot", "corrected_record", "upload"}
# The filtering is done in the browser, since handing over axe's whole result takes longer than finding it.
SERIOUS_VIOLATIONS = """axe.run({resultTypes: ['violations']}).then((result) => result.violations
    .filter((one) => ['serious', 'critical'].includes(one.impact))
    .map((one) => [one.id, one.nodes[0].html]))"""
CUT_OFF_LABELS = """[...document.querySelectorAll('svg.diagram text')]
    .filter((one) => one.getBoundingClientRect().left < one.ownerSVGElement.getBoundingClientRect().left)
    .map((one) => one.textContent)"""


def faults_of(page):
    found = []
    page.evaluate(Axe().axe_script)
    for look, (width, scheme) in LOOKS.items():
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(color_scheme=scheme)
        page.evaluate("Promise.all([...document.images].map((image) => image.decode().catch(() => {})))")
        page.wait_for_function("[...document.images].every((image) => image.complete)")
        faults = page.evaluate(SERIOUS_VIOLATIONS)
        faults += page.evaluate("[...document.images].filter((one) => !one.naturalWidth).map((one) => one.currentSrc)")
        faults += ["wider than the screen"] * page.evaluate("document.documentElement.scrollWidth > innerWidth")
        faults += page.evaluate(CUT_OFF_LABELS)
        found += [(page.url, look, fault) for fault in faults]
    return found


def test_every_kind_of_page_is_reached_by_links_fits_the_screen_and_is_accessible(recorded, page, sign_in):
    sensor = Sensor.objects.get(location="20")
    record_survey(sensor, sensor.records.earliest("time").time, 40)
    Job.objects.create(key="failed", array=sensor.array, state="failed", error="Traceback:\nOSError: disk full")
    Array.objects.update(preset="kiknet")
    Sensor.objects.filter(pk=sensor.pk).update(depth_m=1238.25)
    page.goto("/login/")
    faults = faults_of(page)
    sign_in("administrator")
    waiting, visited = deque(["/", f"/sensors/{sensor.pk}/", "/search/?q=SIM"]), {"login"}
    while waiting:
        path = waiting.popleft()
        if (name := resolve(urlsplit(path).path).url_name) in visited | NO_PAGES:
            continue
        visited.add(name)
        assert page.goto(path).status == 200
        faults += faults_of(page)
        links = page.evaluate(
            "[...document.querySelectorAll('main a[href], header a')].map((a) => a.getAttribute('href'))"
        )
        waiting += [one for link in links if (one := urlsplit(link).path) and not one.startswith(ELSEWHERE)]
        if name == "flag":
            page.get_by_role("button", name="Accept…").click()
            page.wait_for_url("/flags/accept/")
            visited.add("accept")
            faults += faults_of(page)
    assert faults == []
    assert visited >= {entry.name for entry in urls.urlpatterns} - NO_PAGES | {"travel_times", "polarization"}
    assert visited >= {"stations", "station", "field_sheet", "search", "sources", "alerts", "tokens", "manual"}
