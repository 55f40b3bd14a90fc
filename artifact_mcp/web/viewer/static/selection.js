// Selecting several cards, to download, delete or restore them together.
//
// A browser restores checkboxes by their position, and the list changes as agents save. So the choice is a list of
// ids, kept with the page's entry in the history, and the boxes only show it.
import { setDeleted } from "./actions.js";
import { all, on, one } from "./ui.js";

const bar = one("#chosen");
const boxes = () => all(".tick input");
const idsInView = () => boxes().map((box) => box.value);
let chosen = [];
let lastClicked;

/** An id that is not in view is dropped, so that nothing unseen is ever deleted. */
function choose(ids) {
  chosen = idsInView().filter((id) => ids.includes(id));
  for (const box of boxes()) box.checked = chosen.includes(box.value);
  bar.hidden = !chosen.length;
  one("strong", bar).textContent = `${chosen.length} selected`;
  const link = one("[data-download-chosen]", bar);
  if (link) link.href = `${link.dataset.downloadChosen}?${new URLSearchParams(chosen.map((id) => ["id", id]))}`;
  // Browsers limit how often the history may be written, and live updates come often.
  if (chosen.join() !== remembered().join()) history.replaceState({ ...history.state, chosen }, "");
}

function remembered() {
  return history.state?.chosen ?? [];
}

function idsBetween(first, second) {
  const ids = idsInView();
  if (!ids.includes(first)) return [second];
  const [start, end] = [ids.indexOf(first), ids.indexOf(second)].sort((a, b) => a - b);
  return ids.slice(start, end + 1);
}

on("click", ".tick input", (box, event) => {
  const clicked = event.shiftKey ? idsBetween(lastClicked, box.value) : [box.value];
  lastClicked = box.value;
  choose(box.checked ? [...chosen, ...clicked] : chosen.filter((id) => !clicked.includes(id)));
});

on("click", "[data-choose]", ({ dataset }) => choose(dataset.choose === "all" ? idsInView() : []));
on("replaced", "#results", () => choose(chosen));
on("click", "[data-chosen]", ({ dataset }) => {
  const ids = chosen;
  choose([]);
  setDeleted(ids, `${ids.length} artifact${ids.length === 1 ? "" : "s"}`, dataset.chosen === "delete");
});

if (bar) {
  choose(remembered());
  addEventListener("pageshow", () => choose(chosen));
}
