// Loads an artifact's content into its page, and makes it respond.
import { growTrees, insertable, problem } from "./content.js";
import { all, complain, dress, element, on, one, request, toast } from "./ui.js";

const MAX_HIGHLIGHTS = 2000;

async function load(holder, { top } = {}) {
  if (!holder?.isConnected) return;
  try {
    holder.replaceChildren(insertable(await (await request(holder.dataset.source)).text()));
  } catch (error) {
    const again = element("button", { className: "button", onclick: () => load(holder) }, "Try again");
    holder.replaceChildren(problem("This could not be loaded", error.message, element("div", { className: "actions" }, again)));
  }
  if (one("[data-pending]", holder)) return setTimeout(load, 1000, holder);
  dress(holder);
  for (const link of all(".prose a[href]", holder)) {
    if (link.origin !== location.origin && link.protocol !== "mailto:") link.target = "_blank";
  }
  const found = highlight(holder, new URLSearchParams(location.search).get("q") ?? "");
  if (top === undefined) reveal(holder, found);
  else scrollTo({ top });
  holder.removeAttribute("aria-busy");
}

/** Marks the words that were searched for, and returns the place to go to. */
function highlight(holder, query) {
  const terms = [...query.matchAll(/"([^"]+)"|([^\s"]+)/g)].map((match) => match[1] ?? match[2]);
  if (!terms.length) return undefined;
  const escaped = terms.map((term) => term.replace(/[.*+?^${}()|[\]\\]/g, "\\$&").replace(/\s+/g, "\\s+"));
  const pattern = new RegExp(escaped.join("|"), "gi");
  const ranges = [];
  const walker = document.createTreeWalker(one(".prose:not(.beside), .lines, .tree, .sheet", holder) ?? element("p"), NodeFilter.SHOW_TEXT);
  while (walker.nextNode() && ranges.length < MAX_HIGHLIGHTS) {
    for (const match of walker.currentNode.data.matchAll(pattern)) {
      const range = new Range();
      range.setStart(walker.currentNode, match.index);
      range.setEnd(walker.currentNode, match.index + match[0].length);
      if (ranges.push(range) === MAX_HIGHLIGHTS) break;
    }
  }
  CSS.highlights?.set("found", new Highlight(...ranges));
  const earlier = Number(one(".prose", holder)?.dataset.earlierMatches ?? 0);
  return (ranges[earlier] ?? ranges.at(-1))?.startContainer.parentElement;
}

function anchored() {
  let id = location.hash.slice(1);
  try {
    id = decodeURIComponent(id);
  } catch {
    // Taken as written.
  }
  return id ? (document.getElementById(id) ?? document.getElementById(`md-${id}`)) : null;
}

// The content arrives after the page, too late for the browser to scroll to an anchor or to where the person was.
function reveal(holder, found) {
  const wanted = anchored() ?? one("[data-wanted]", holder) ?? found;
  if (wanted?.matches(".lines > *")) wanted.classList.add("is-target");
  if (history.state?.top) scrollTo({ top: history.state.top });
  else wanted?.scrollIntoView({ block: wanted.matches("figure, h1, h2, h3, h4") ? "start" : "center" });
}

if (one("#preview")) {
  load(one("#preview"));
  document.addEventListener("scrollend", () => history.replaceState({ top: scrollY }, ""));
}

on("replaced", "#content", (content, { detail: old }) => {
  const holder = one("#preview");
  if (content.dataset.number !== old.dataset.number) toast(`Updated to version ${content.dataset.number}`);
  load(holder, { top: history.state?.top ?? 0 });
});

on("click", ".lines > [id]", (line, event) => {
  const isOnNumber = event.target === line && event.offsetX < parseFloat(getComputedStyle(line).paddingLeft);
  if (!isOnNumber) return;
  one(".is-target")?.classList.remove("is-target");
  line.classList.add("is-target");
  history.replaceState(history.state, "", `#${line.id}`);
});

growTrees(async (address) => (await request(address)).text(), complain);

const FAILURES = {
  error({ target: media }) {
    const message = media.dataset?.onError;
    if (message) (media.closest(".state, a") ?? media).replaceWith(problem("This cannot be shown", message));
  },
  securitypolicyviolation(event) {
    if (event.effectiveDirective === "frame-src") one("#left-frame")?.removeAttribute("hidden");
  },
};
for (const [type, show] of Object.entries(FAILURES)) document.addEventListener(type, show, true);
for (const event of window.missedEvents) FAILURES[event.type](event);
window.missedEvents = null;
