// Copy, rename, revert, delete and restore.
import { refresh } from "./live.js";
import { complain, element, on, one, request, root, toast } from "./ui.js";

/** `text` may be a promise: Safari lets a click write to the clipboard only if it starts at once. */
export async function copy(button, text) {
  try {
    if (navigator.clipboard && window.ClipboardItem) {
      const blob = Promise.resolve(text).then((whole) => new Blob([whole], { type: "text/plain" }));
      await Promise.all([blob, navigator.clipboard.write([new ClipboardItem({ "text/plain": blob })])]);
    } else {
      copyBySelection(button, await text);
    }
  } catch (error) {
    return complain(error instanceof DOMException ? new Error("The browser did not allow copying.") : error);
  }
  const symbol = one("use", button);
  symbol.setAttribute("href", "#i-check");
  button.classList.add("done");
  setTimeout(() => {
    symbol.setAttribute("href", "#i-copy");
    button.classList.remove("done");
  }, 1600);
  if (!button.closest("dialog")) toast("Copied");
}

// Pages served over plain HTTP from another machine have no clipboard API.
function copyBySelection(button, text) {
  const field = element("textarea", { value: text, className: "offstage" });
  button.after(field);
  field.select();
  const isCopied = document.execCommand("copy");
  field.remove();
  button.focus();
  if (!isCopied) throw new DOMException();
}

on("click", "[data-copy]", (button) => copy(button, button.dataset.copy));
on("click", "[data-copy-block]", (button) => copy(button, button.previousElementSibling.textContent.trimEnd()));
on("click", "[data-copy-from]", (button) => copy(button, request(button.dataset.copyFrom).then((reply) => reply.text())));
on("focusin", ".field input", (field) => field.select());

/** Deletes or restores each artifact, and offers to undo a deletion. A failure stops the rest. */
export async function setDeleted(ids, what, isDeleted) {
  const done = [];
  try {
    for (const id of ids) {
      await request(`${root}/api/v1/artifacts/${id}${isDeleted ? "" : "/restore"}`, { method: isDeleted ? "DELETE" : "POST" });
      done.push(id);
    }
  } catch (error) {
    complain(error);
    what = `${done.length} of ${ids.length}`;
  }
  if (done.length) toast(`${isDeleted ? "Deleted" : "Restored"} ${what}`, { undo: isDeleted && (() => setDeleted(done, what, false)) });
  await refresh().catch(complain);
}

on("click", "[data-delete]", ({ dataset }) => setDeleted([dataset.delete], dataset.name, true));
on("click", "[data-restore]", ({ dataset }) => setDeleted([dataset.restore], dataset.name, false));

const change = (id, changes) => request(`${root}/api/v1/artifacts/${id}`, { method: "PATCH", body: JSON.stringify(changes) });

on("click", "[data-revert]", ({ dataset }) =>
  change(dataset.artifact, { revert_to: dataset.revert, expected_version_id: dataset.latest }).then(
    () => location.assign(location.pathname),
    complain,
  ),
);

on("click", "#rename-button", ({ dataset }) => {
  const { name, description } = one("#rename-form").elements;
  [name.value, description.value, one("#rename .refusal").textContent] = [dataset.name, dataset.description, ""];
});

on("submit", "#rename-form", async (form, event) => {
  event.preventDefault();
  try {
    await change(form.dataset.artifact, Object.fromEntries(new FormData(form)));
  } catch (error) {
    return (one("#rename .refusal").textContent = error.message);
  }
  one("#rename").close();
  await refresh().catch(complain);
});
