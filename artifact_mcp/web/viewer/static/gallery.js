// Searching and filtering without leaving the page, and moving between cards with the arrow keys.
import { refresh } from "./live.js";
import { all, complain, on, one } from "./ui.js";

const form = one("#filters");
let typing;

function apply() {
  clearTimeout(typing);
  const query = new URLSearchParams([...new FormData(form)].filter(([, value]) => value.trim())).toString();
  if (query === location.search.slice(1)) return;
  history.replaceState(history.state, "", form.action + (query && `?${query}`));
  one("#results").ariaBusy = "true";
  refresh().catch((error) => {
    one("#results").removeAttribute("aria-busy");
    complain(error);
  });
}

form?.addEventListener("input", (event) => {
  clearTimeout(typing);
  if (event.target.type !== "search") apply();
  else typing = setTimeout(apply, 220);
});

form?.addEventListener("submit", (event) => {
  event.preventDefault();
  apply();
});

on("keydown", "#filters [type=search]", (_, event) => {
  if (event.key !== "ArrowDown") return;
  event.preventDefault();
  one(".card-name")?.focus();
});

on("keydown", ".card-name", (link, event) => {
  const links = all(".card-name");
  const columns = links.filter((each) => each.closest(".card").offsetTop === links[0].closest(".card").offsetTop).length;
  const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key];
  if (!step || event.altKey || event.metaKey) return;
  event.preventDefault();
  const index = links.indexOf(link) + step;
  (index < 0 ? form.elements.q : links[index])?.focus();
  document.activeElement.closest(".card")?.scrollIntoView({ block: "nearest" });
});

// Until a thumbnail loads, and if it cannot, the card shows its type's icon.
on("load", ".face img", (image) => image.classList.add("loaded"), true);
on("error", ".face img", (image) => image.remove(), true);
