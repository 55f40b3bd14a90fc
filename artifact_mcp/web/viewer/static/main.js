import "./actions.js";
import "./gallery.js";
import "./live.js";
import "./preview.js";
import "./selection.js";
import "./sharing.js";
import "./uploads.js";
import { all, dress, on, one } from "./ui.js";

dress();
setInterval(dress, 30_000);

const OPPOSITES = { light: "dark", dark: "light", on: "off", off: "on" };

on("click", "[data-toggle]", ({ dataset: { toggle } }) => {
  preferences.set(toggle, OPPOSITES[preferences.get(toggle)]);
  dress();
});

on("click", "button[data-layout]", (button) => {
  preferences.set("layout", button.dataset.layout);
  dress();
});

on("click", "[data-open]", (button) => {
  one(".menu").open = false;
  document.getElementById(button.dataset.open).showModal();
});

on("mousedown", "dialog", (dialog, { target, clientX: x, clientY: y }) => {
  const box = dialog.getBoundingClientRect();
  if (target === dialog && (x < box.left || x > box.right || y < box.top || y > box.bottom)) dialog.close();
});

for (const type of ["click", "focusin"]) {
  document.addEventListener(type, (event) => {
    for (const menu of all(".menu[open]")) menu.open = menu.contains(event.target);
  });
}

// Going back keeps the list's search, page and place.
on("click", "[data-back]", (link, event) => {
  const isPlain = !(event.ctrlKey || event.metaKey || event.shiftKey);
  if (isPlain && history.length > 1 && document.referrer.split("?")[0] === link.href && !location.hash) {
    event.preventDefault();
    history.back();
  }
});

const SHORTCUTS = {
  "/": () => one("input[type=search]")?.select(),
  u: () => one("[data-pick]")?.click(),
  "?": () => one("#shortcuts")?.showModal(),
};

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape" && one(".menu[open]")) {
    one(".menu").open = false;
    one(".menu summary").focus();
  }
  const isTyping = event.target.closest("input:not([type=radio], [type=checkbox]), select, textarea, dialog");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(SHORTCUTS, event.key)) return;
  event.preventDefault();
  SHORTCUTS[event.key]();
});
