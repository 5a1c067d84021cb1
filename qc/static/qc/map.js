// The map of stations or boreholes. Its points come from qc/pages/maps/places.py, and its tiles from this server.

// The most pressing points are labelled first, and drawn on top.
const PRIORITY = ["flagged", "unverified", "verified", "silent"];
const LABEL_HEIGHT = 14;
// A point that lies this near another, in pixels, cannot be told from it.
const OVERLAP = 5;

function drawMap(element) {
  const { points, tiles, deepest_tile } = JSON.parse(element.querySelector("script").textContent);
  points.sort((a, b) => PRIORITY.indexOf(a.state) - PRIORITY.indexOf(b.state));
  const map = L.map(element, { maxZoom: 22, zoomSnap: 0.25, scrollWheelZoom: false, maxBoundsViscosity: 1 });
  map.setMaxBounds([[-86, -900], [86, 900]]);
  map.attributionControl.setPrefix("Leaflet");
  // A wheel zooms only after a click on the map, so that scrolling the page is never caught.
  map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());
  L.tileLayer(tiles, {
    tileSize: 512, zoomOffset: -1, minNativeZoom: 1, maxNativeZoom: deepest_tile + 1, maxZoom: deepest_tile + 2,
    attribution: "Shorelines: GSHHG",
  }).addTo(map);
  L.control.scale({ imperial: false }).addTo(map);

  const showAll = () => fit(map, points);
  showAll();
  addButton(map, "⌂", "Show all", showAll);
  const grid = L.layerGroup().addTo(map), labels = L.layerGroup().addTo(map);
  const radius = points.length > 100 ? 4 : 6.5;
  for (const point of [...points].reverse()) {
    L.circleMarker(point.at, { radius: point.state === "flagged" ? radius + 1 : radius, className: `dot ${point.state}` })
      .bindTooltip(() => text("span", point.title), { direction: "top", offset: [0, -radius] })
      .on("click", () => open(map, point, points))
      .addTo(map);
  }
  const hint = Object.assign(text("div", ""), { className: "leaflet-control hint" });
  map.attributionControl.getContainer().before(hint);
  const redraw = () => {
    drawGrid(map, grid);
    const unnamed = placeLabels(map, labels, points, radius + 1);
    hint.textContent = unnamed ? `Zoom in for ${unnamed} more name${unnamed > 1 ? "s" : ""}` : "";
  };
  map.on("moveend", redraw).on("zoomstart", () => labels.clearLayers());
  redraw();
}

function fit(map, points) {
  const bounds = L.latLngBounds(points.map((point) => point.at));
  // One place alone is shown in its region.
  const isOnePlace = bounds.getNorthEast().equals(bounds.getSouthWest());
  map.fitBounds(bounds, { padding: [44, 34], maxZoom: isOnePlace ? 6 : 21, animate: false });
}

// A click opens the point's page, or zooms in where other points lie under it.
function open(map, point, points) {
  const pixel = map.latLngToContainerPoint(point.at);
  const pile = points.filter((other) => map.latLngToContainerPoint(other.at).distanceTo(pixel) < 2 * OVERLAP);
  if (map.getZoom() < 21 && pile.some((other) => !L.latLng(other.at).equals(point.at))) fit(map, pile);
  else location.assign(point.address);
}

// A label touches its own point, and no other point or label. Where no side has room, zooming in makes some.
// Returns how many points in view are left without a name of their own.
function placeLabels(map, layer, points, radius) {
  layer.clearLayers();
  const view = L.bounds([0, 0], map.getSize());
  const pixels = new Map(points.map((point) => [point, map.latLngToContainerPoint(point.at)]));
  const seen = points.filter((point) => view.contains(pixels.get(point)));
  const taken = [...map.getContainer().querySelectorAll(".leaflet-control, .grid-label span")].map((one) => boxOf(map, one));
  const ruler = document.createElement("canvas").getContext("2d");
  ruler.font = "600 12px system-ui";
  const piled = new Set();
  let named = 0;
  for (const point of seen) {
    if (piled.has(point)) continue;
    const { x, y } = pixels.get(point);
    const pile = seen.filter((other) => pixels.get(other).distanceTo([x, y]) < OVERLAP);
    const name = pile.length > 1 ? `${point.label} +${pile.length - 1}` : point.label;
    const width = Math.ceil(ruler.measureText(name).width), gap = radius + 2;
    const sides = [
      [gap, -LABEL_HEIGHT / 2], [-gap - width, -LABEL_HEIGHT / 2], [-width / 2, -gap - LABEL_HEIGHT], [-width / 2, gap],
    ];
    for (const [dx, dy] of sides) {
      const box = L.bounds([x + dx, y + dy], [x + dx + width, y + dy + LABEL_HEIGHT]);
      const near = L.bounds(box.min.subtract([gap + 4, gap + 2]), box.max.add([gap + 4, gap + 2]));
      const crowded = seen.some((other) => near.contains(pixels.get(other)) && !pile.includes(other));
      if (crowded || !view.contains(box) || taken.some((other) => other.overlaps(box))) continue;
      taken.push(L.bounds(box.min.subtract([3, 0]), box.max.add([3, 0])));
      pile.forEach((other) => piled.add(other));
      const link = Object.assign(text("a", name), { href: point.address, title: point.title });
      link.addEventListener("click", (event) => {
        if (pile.length === 1) return;
        event.preventDefault();
        open(map, point, points);
      });
      const icon = L.divIcon({ html: link, className: "place-label", iconSize: [width, LABEL_HEIGHT], iconAnchor: [-dx, -dy] });
      L.marker(point.at, { icon, keyboard: false }).addTo(layer);
      named += 1;
      break;
    }
  }
  return seen.length - named;
}

// Meridians and parallels at round values, named along the top and right edges.
function drawGrid(map, layer) {
  layer.clearLayers();
  const view = map.getBounds(), most = (view.getEast() - view.getWest()) / Math.max(2, map.getSize().x / 230);
  const power = 10 ** Math.floor(Math.log10(most));
  const step = [90, 60, 30, 5 * power, 2 * power, power].find((one) => one <= most);
  const steps = (from, to) => Array.from(
    { length: Math.max(0, Math.floor(to / step) - Math.ceil(from / step) + 1) }, (_, n) => (Math.ceil(from / step) + n) * step,
  );
  const line = (ends, angle, sides, className) => {
    L.polyline(ends, { className: "grid", interactive: false }).addTo(layer).bringToBack();
    const value = Number(Math.abs(angle).toFixed(7));
    const name = text("span", `${value}°${value % 180 ? sides[Number(angle < 0)] : ""}`);
    const icon = L.divIcon({ html: name, className: `grid-label ${className}`, iconSize: [0, 0] });
    const { x, y } = map.latLngToContainerPoint(ends[0]);
    const hasRoom = className === "meridian" ? x > 48 && x < map.getSize().x - 64 : y > 28 && y < map.getSize().y - 34;
    if (hasRoom) L.marker(ends[0], { icon, interactive: false, keyboard: false }).addTo(layer);
  };
  for (const x of steps(view.getWest(), view.getEast())) {
    line([[view.getNorth(), x], [view.getSouth(), x]], L.Util.wrapNum(x, [-180, 180], true), "EW", "meridian");
  }
  for (const y of steps(Math.max(view.getSouth(), -80), Math.min(view.getNorth(), 80))) {
    line([[y, view.getEast()], [y, view.getWest()]], y, "NS", "parallel");
  }
}

function addButton(map, symbol, title, action) {
  const button = Object.assign(text("a", symbol), { href: "#", title, role: "button", ariaLabel: title });
  L.DomEvent.disableClickPropagation(button).on(button, "click", (event) => {
    event.preventDefault();
    action();
  });
  map.zoomControl.getContainer().append(button);
}

function boxOf(map, element) {
  const frame = map.getContainer().getBoundingClientRect(), box = element.getBoundingClientRect();
  return L.bounds([box.left - frame.left, box.top - frame.top], [box.right - frame.left, box.bottom - frame.top]);
}

// Leaflet takes a string for HTML, so every name goes in as an element's text.
function text(tag, content) {
  return Object.assign(document.createElement(tag), { textContent: content });
}

document.querySelectorAll("[data-map]").forEach(drawMap);
