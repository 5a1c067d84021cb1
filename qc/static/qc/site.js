// Conveniences only: every page works without this file.

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-select-all]")) {
    for (const box of target.closest("table").querySelectorAll("tbody [type=checkbox]")) box.checked = target.checked;
  }
});

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-print]")) window.print();
});

// Links do not work inside an image, so a plot whose points are links is put into the page itself. A shadow root keeps
// its styles and ids apart from the page's.
async function showWithLinks(holder) {
  const image = holder.querySelector("img");
  const reply = await fetch(image.currentSrc).catch(() => null);
  if (!reply?.ok) return;
  const plot = new DOMParser().parseFromString(await reply.text(), "image/svg+xml").documentElement;
  if (plot.localName !== "svg") return;
  plot.style.cssText = "display: block; width: 100%; height: auto";
  plot.setAttribute("role", "group");
  plot.setAttribute("aria-label", image.alt);
  (holder.shadowRoot ?? holder.attachShadow({ mode: "open" })).replaceChildren(plot);
}

for (const holder of document.querySelectorAll("[data-linked-plot]")) {
  const image = holder.querySelector("img");
  image.addEventListener("load", () => showWithLinks(holder));
  if (image.complete && image.naturalWidth) showWithLinks(holder);
}

function moveAmongRows(step) {
  const links = [...document.querySelectorAll("[data-row]")];
  const here = links.findIndex((link) => link.closest("tr").contains(document.activeElement));
  links[Math.max(0, Math.min(links.length - 1, here + step))]?.focus();
}

document.addEventListener("keydown", (event) => {
  const typing = event.target.matches("input:not([type=checkbox]), textarea, select");
  if (typing || event.ctrlKey || event.metaKey || event.altKey) return;
  // A page's own search box comes after the header's, and takes the key.
  const keyed = [...document.querySelectorAll(`[aria-keyshortcuts="${CSS.escape(event.key)}"]`)].pop();
  if (keyed) {
    event.preventDefault();
    if (keyed.matches("a")) keyed.click();
    else keyed.focus();
  } else if (event.key === "j" || event.key === "k") {
    moveAmongRows(event.key === "j" ? 1 : -1);
  } else if (event.key === "x") {
    event.target.closest("tbody tr")?.querySelector("[type=checkbox]")?.click();
  }
});
