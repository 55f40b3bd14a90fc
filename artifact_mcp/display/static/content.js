// Putting a preview into a page, and making it respond.
import { element, icon, on, one } from "./dom.js";

export function problem(title, message, ...rest) {
  const symbol = element("span", { className: "state-icon" }, icon("alert"));
  return element("div", { className: "state warning" }, symbol, element("h2", {}, title), element("p", {}, message), ...rest);
}

/** Browsers take minutes to lay out a very long word, or one letter under thousands of accents. */
export function insertable(html) {
  const { content } = element("template", { innerHTML: html });
  const walker = document.createTreeWalker(content, NodeFilter.SHOW_TEXT);
  const long = [];
  while (walker.nextNode()) if (walker.currentNode.length > 60) long.push(walker.currentNode);
  for (const node of long) {
    const pieces = node.data.replace(/(\p{M}{30})\p{M}+/gu, "$1…").split(/(?<![^ \n])([^ \n]{1000,})/);
    if (pieces.length === 1) node.data = pieces[0];
    else node.replaceWith(...pieces.flatMap((piece, index) => (index % 2 ? runsOf(piece) : piece)));
  }
  return content;
}

const runsOf = (word) => word.match(/.{1,1000}/gsu).map((run) => element("span", { className: "run" }, run));

/** Opens the parts of a JSON tree that were not sent with it. */
export function growTrees(fetchHtml, complain) {
  async function grow(node, place) {
    const address = node.dataset.branch;
    delete node.dataset.branch;
    try {
      place(insertable(await fetchHtml(address)));
    } catch (error) {
      node.dataset.branch = address;
      node.removeAttribute("open");
      complain(error);
    }
  }

  const growBranch = (fold) => fold.open && grow(fold, (nodes) => fold.lastElementChild.replaceChildren(nodes));
  document.addEventListener("toggle", ({ target }) => target.dataset.branch && growBranch(target), true);

  on("click", "button[data-branch]", (button) =>
    grow(button, (nodes) => {
      const branch = button.parentElement;
      button.replaceWith(nodes);
      one(":scope > button", branch)?.focus({ preventScroll: true });
    }),
  );
}

const collator = new Intl.Collator(undefined, { numeric: true });

function numberIn(text) {
  const plain = text.replace(/^[(−]/, "-").replace(/[^\d.,eE+-]/g, "");
  const hasDecimalComma = /,(\d{1,2}|\d{4,})$/.test(plain);
  return parseFloat(hasDecimalComma ? plain.replaceAll(".", "").replace(",", ".") : plain.replaceAll(",", ""));
}

on("click", "[data-sort]", (button) => {
  const [head, body] = [button.parentElement, button.closest("table").tBodies[0]];
  const order = head.ariaSort === "ascending" ? -1 : 1;
  const compare = head.matches(".number") ? (a, b) => numberIn(a) - numberIn(b) : collator.compare;
  const rows = [...body.rows].map((row) => [row.cells[head.cellIndex].textContent.trim(), row]);
  rows.sort(([a], [b]) => (a && b ? order * compare(a, b) : !a - !b));
  body.append(...rows.map(([, row]) => row));
  one("[aria-sort]", head.parentElement)?.removeAttribute("aria-sort");
  head.ariaSort = order > 0 ? "ascending" : "descending";
});
