// Selecting several cards, to download, delete or restore them together.
import { setDeleted } from "./actions.js";
import { all, on, one } from "./ui.js";

const bar = one("#chosen");
const boxes = () => all(".tick input");
let chosen = [];
let last;

function update() {
  chosen = boxes().filter((box) => box.checked).map((box) => box.value);
  bar.hidden = !chosen.length;
  one("strong", bar).textContent = `${chosen.length} selected`;
  const link = one("[data-download-chosen]", bar);
  if (link) link.href = `${link.dataset.downloadChosen}?${new URLSearchParams(chosen.map((id) => ["id", id]))}`;
}

function choose(isChosen) {
  for (const box of boxes()) box.checked = isChosen(box);
  update();
}

on("click", ".tick input", (box, event) => {
  const ends = [boxes().indexOf(last), boxes().indexOf(box)].sort((a, b) => a - b);
  if (event.shiftKey && ends[0] >= 0) for (const each of boxes().slice(ends[0], ends[1] + 1)) each.checked = box.checked;
  last = box;
  update();
});

on("click", "[data-choose]", ({ dataset }) => choose(() => dataset.choose === "all"));
on("replaced", "#results", () => choose((box) => chosen.includes(box.value)));
on("click", "[data-chosen]", ({ dataset }) => {
  const ids = chosen;
  choose(() => false);
  setDeleted(ids, `${ids.length} artifact${ids.length === 1 ? "" : "s"}`, dataset.chosen === "delete");
});

if (bar) addEventListener("pageshow", update);
