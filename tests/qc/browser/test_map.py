import numpy as np
from playwright.sync_api import expect

from stations.models import Network, Station

# For each label: its text, its box, and the distance from that box to the centre of every point on the map.
LABELS = """() => {
  const dots = [...document.querySelectorAll("path.dot")]
    .map((dot) => dot.getBoundingClientRect()).filter((box) => box.width);
  return [...document.querySelectorAll(".place-label")].map((label) => {
    const box = label.getBoundingClientRect();
    const gaps = dots.map(({ x, y, width, height }) => Math.hypot(
      Math.max(box.left - x - width / 2, 0, x + width / 2 - box.right),
      Math.max(box.top - y - height / 2, 0, y + height / 2 - box.bottom),
    ));
    gaps.sort((a, b) => a - b);
    return { text: label.textContent, box: [box.left, box.top, box.right, box.bottom], gaps };
  });
}"""


def add_stations(latitudes, longitudes):
    network = Network.objects.create(code="SY", simulated=True)
    places = enumerate(zip(latitudes, longitudes, strict=True))
    Station.objects.bulk_create(Station(network=network, code=f"S{n}", latitude=y, longitude=x) for n, (y, x) in places)


def labels_that_belong(page):
    """The labels' texts, having checked that each is nearer to one point than to any other, and covers no label."""
    labels = page.evaluate(LABELS)
    for label in labels:
        own = int(label["text"].partition("+")[2] or 0) + 1
        assert label["gaps"][0] < 11
        assert label["gaps"][own] > label["gaps"][0] + 1, label["text"]
        left, top, right, bottom = label["box"]
        covered = [
            one for one in labels if (b := one["box"])[0] < right and left < b[2] and b[1] < bottom and top < b[3]
        ]
        assert covered == [label]
    return [label["text"] for label in labels]


def test_700_stations_lie_on_coastlines_and_zooming_in_names_them(page, sign_in):
    random = np.random.default_rng(1)
    add_stations(random.uniform(32, 44, 700), random.uniform(130, 145, 700))
    sign_in("viewer")
    page.goto("/stations/")
    expect(page.locator("path.dot")).to_have_count(700)
    expect(page.locator(".leaflet-tile-loaded").first).to_be_visible()
    labels_that_belong(page)
    for _ in range(3):
        scale = page.locator(".leaflet-control-scale-line").text_content()
        page.get_by_role("button", name="Zoom in").click()
        expect(page.locator(".leaflet-control-scale-line")).not_to_have_text(scale)
    names = [text for text in labels_that_belong(page) if "+" not in text]
    assert len(names) > 10
    page.locator(".place-label").get_by_text(names[0], exact=True).click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(f"Station SY.{names[0]} ")


def test_boreholes_5_m_apart_in_an_array_of_300_m_part_on_a_click(page, sign_in):
    east_m, north_m = np.array([[0, 0], [4, 0], [-4, 0], [0, 4], [0, -300], [250, 150]]).T
    add_stations(35.621 + north_m / 111_195, 140.11 + east_m / 90_390)
    page.set_viewport_size({"width": 375, "height": 800})
    sign_in("viewer")
    page.goto("/stations/")
    assert labels_that_belong(page) == ["S0 +3", "S4", "S5"]
    page.get_by_role("link", name="S0 +3").click()
    expect(page.locator(".place-label")).to_have_text(["S0", "S1", "S2", "S3"])
    labels_that_belong(page)
    page.get_by_role("button", name="Show all").click()
    expect(page.get_by_role("link", name="S0 +3")).to_be_visible()
