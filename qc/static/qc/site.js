// Conveniences only: every page works without this file.

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-select-all]")) {
    for (const box of target.closest("table").querySelectorAll("tbody [type=checkbox]")) box.checked = target.checked;
  }
});

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-print]")) window.print();
});

function moveAmongRows(step) {
  const links = [...document.querySelectorAll("[data-row]")];
  const here = links.findIndex((link) => link.closest("tr").contains(document.activeElement));
  links[Math.max(0, Math.min(links.length - 1, here + step))]?.focus();
}

document.addEventListener("keydown", (event) => {
  const typing = event.target.matches("input:not([type=checkbox]), textarea, select");
  if (typing || event.ctrlKey || event.metaKey || event.altKey) return;
  const keyed = document.querySelector(`[aria-keyshortcuts="${CSS.escape(event.key)}"]`);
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
