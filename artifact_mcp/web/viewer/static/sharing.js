// The Share dialog: a link that downloads, and the links that show the page.
import { copy } from "./actions.js";
import { element, icon, on, one, request, root, when } from "./ui.js";

let latestShare = 0;
let sharing = Promise.resolve();

async function makeShareLink() {
  const [field, note, seconds, turn] = [one("#share-link"), one("#share-note"), one("#share-seconds").value, ++latestShare];
  field.value = note.textContent = "";
  try {
    const reply = await request(`${one("[data-share]").dataset.share}&seconds=${seconds}`, { method: "POST" });
    const link = await reply.json();
    if (turn !== latestShare) return;
    field.value = link.url;
    note.textContent = `Gives this version, with no sign-in, until ${when(link.expires_at * 1000, "full")}. `;
    const isLocal = /^(localhost|127\.[\d.]+|\[::1\])$/.test(new URL(link.url).hostname);
    note.append(isLocal ? "This address works only on this machine." : "It cannot be revoked; deleting the artifact ends it.");
  } catch (error) {
    note.textContent = error.message;
  }
}

on("click", "[data-share]", () => (sharing = makeShareLink()));
on("change", "#share-seconds", () => (sharing = makeShareLink()));

on("click", "[data-copy-field]", (button) => {
  copy(button, sharing.then(() => document.getElementById(button.dataset.copyField).value));
});

/** Runs a change to the links, if there is one, and then lists them afresh. */
async function showShares(address, method) {
  const list = one("#shares");
  try {
    if (address) await request(address, { method });
    const { data } = await (await request(one("[data-shares]").dataset.shares)).json();
    list.replaceChildren(...data.map(shareRow));
  } catch (error) {
    list.prepend(element("li", { className: "refusal fine" }, error.message));
  }
}

function shareRow({ id, url, version_number: number, expires_at: end, created_by: maker }) {
  const field = element("input", { readOnly: true, value: url, ariaLabel: `Link to version ${number}` });
  const copier = element("button", { type: "button", className: "button square", ariaLabel: "Copy this link" }, icon("copy"));
  copier.onclick = () => copy(copier, url);
  const onclick = () => showShares(`${root}/api/v1/shares/${id}`, "DELETE");
  const revoker = element("button", { type: "button", className: "button risky", onclick }, "Revoke");
  const facts = `Version ${number}, until ${when(new Date(end), "full")}${maker ? `, by ${maker}` : ""}`;
  return element("li", {}, element("div", { className: "field" }, field, copier, revoker), element("p", { className: "muted fine" }, facts));
}

on("click", "[data-shares]", () => one("#shares") && showShares());
on("click", "#new-share", () => showShares(`${one("[data-shares]").dataset.shares}&seconds=${one("#share-seconds").value}`, "POST"));
