// Uploading the person's files in chunks, and telling the model their ids.
import { element, icon, on, one, size } from "./dom.js";
import { CHUNK_BYTES, ask, callTool, note } from "./host.js";

const picker = one("#picker");
const given = [];
let maxBytes = 0;
let queue = Promise.resolve();

export function showPicker(reply) {
  maxBytes = reply.maxBytes;
  one(".target strong", picker).textContent = reply.prompt ?? "Choose files";
  one(".target span", picker).textContent = `Click to choose, or drop files here. Up to ${size(maxBytes)} each.`;
  [one("#card").hidden, picker.hidden] = [true, false];
}

function add(file) {
  const progress = element("progress", { max: 1, value: 0, ariaLabel: file.name });
  const cancel = element("button", { type: "button", className: "text-button", ariaLabel: `Cancel ${file.name}` }, "Cancel");
  const row = element("li", {}, element("bdi", {}, file.name), cancel, progress);
  const end = (failure) => {
    row.dataset.state = failure ? "failed" : "done";
    row.replaceChildren(row.firstChild, icon(failure ? "alert" : "check"), ...(failure ? [element("p", {}, failure)] : []));
  };
  cancel.onclick = () => end("Cancelled.");
  one("ul", picker).append(row);
  if (file.size > maxBytes) return end(`This file has ${size(file.size)}, and the limit is ${size(maxBytes)}.`);
  queue = queue.then(async () => {
    try {
      const saved = await send(file, progress);
      if (!saved) return;
      given.push({ artifactId: saved.artifactId, displayName: saved.displayName, sizeBytes: file.size });
      end();
      await announce();
    } catch (error) {
      end(error.message);
    }
  });
}

/** Gives nothing if its row was cancelled, which takes the progress bar away. */
async function send(file, progress) {
  const upload = (step, more) => callTool("artifact_upload", { step, ...more });
  if (!progress.isConnected) return undefined;
  const { uploadId } = await upload("start", { name: file.name, size: file.size, mimeType: file.type, sha256: await hashOf(file) });
  try {
    for (let offset = 0; offset < file.size && progress.isConnected; offset += CHUNK_BYTES) {
      await upload("chunk", { uploadId, offset, data: await base64Of(file.slice(offset, offset + CHUNK_BYTES)) });
      progress.value = (offset + CHUNK_BYTES) / file.size;
    }
    if (progress.isConnected) return await upload("finish", { uploadId });
  } catch (error) {
    upload("abort", { uploadId }).catch(() => {});
    throw error;
  }
  await upload("abort", { uploadId });
  return undefined;
}

// Only a secure page can hash.
async function hashOf(file) {
  const digest = await crypto.subtle?.digest("SHA-256", await file.arrayBuffer());
  return digest && Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

async function base64Of(blob) {
  return btoa(Array.from(new Uint8Array(await blob.arrayBuffer()), (byte) => String.fromCharCode(byte)).join(""));
}

const uploadsInWords = () => [{ type: "text", text: `I uploaded these files as artifacts: ${JSON.stringify(given)}` }];

/** Each update replaces the last, so it names them all. The model sees it with the person's next message. */
async function announce() {
  const line = one(".line", picker);
  line.hidden = one("button", line).hidden = false;
  line.firstChild.textContent = `${given.length} file${given.length === 1 ? "" : "s"} saved.`;
  await ask("ui/update-model-context", { content: uploadsInWords() }).catch(() => {});
}

on("click", "#picker .line button", async (button) => {
  const result = await ask("ui/message", { role: "user", content: uploadsInWords() }).catch(() => ({ isError: true }));
  button.hidden = true;
  if (result?.isError) note("Say in the chat that the files are uploaded.");
});

on("click", "#picker .target", () => one("input", picker).click());
on("change", "#picker input", (input) => {
  [...input.files].forEach(add);
  input.value = "";
});
for (const type of ["dragover", "dragleave", "drop"]) {
  on(type, "#picker", (_, event) => {
    event.preventDefault();
    one(".target", picker).classList.toggle("over", type === "dragover");
    if (type === "drop") [...event.dataTransfer.files].forEach(add);
  });
}
