// Uploads by picker, drop or paste, with progress.
import { refresh } from "./live.js";
import { askAboutNamesake, findNamesake } from "./namesakes.js";
import { PAGE_HEADERS, UNREACHABLE, all, element, failureIn, icon, on, one, root, signInAgain, size } from "./ui.js";

const AT_ONCE = 3;
const picker = one("#picker");
const tray = one("#uploads");
const waiting = [];
let running = 0;

/** Taken when the files are chosen: the person may look at another thread while they wait to be sent. */
function placeInView() {
  const filter = (name) => one(`#filters [name=${name}]`)?.value ?? "";
  return { folder: filter("folder"), thread: filter("thread"), project: filter("project") };
}

async function add(file, place = placeInView(), ownName = file.name) {
  const { folder } = place;
  const name = folder ? `${folder}/${ownName}` : ownName;
  const cancel = element("button", { type: "button", className: "text-button", ariaLabel: `Cancel ${name}` }, "Cancel");
  const progress = element("progress", { max: 1, value: 0, ariaLabel: name });
  const row = element("li", {}, element("bdi", {}, name), cancel, progress);
  const upload = { file, name, place, row, progress, artifact: picker.dataset.artifact, request: new XMLHttpRequest() };
  row.dataset.state = "busy";
  cancel.onclick = () => {
    upload.request.abort();
    end(upload, "Cancelled.");
  };
  if (tray.hidden) one("ul", tray).replaceChildren();
  one("ul", tray).append(row);
  tray.hidden = false;
  const limit = Number(picker.dataset.limit);
  if (file.size > limit) return end(upload, `This file has ${size(file.size)}, and the limit is ${size(limit)}.`);
  advance();
  upload.artifact ??= await earlierVersion(upload);
  waiting.push(upload);
  advance();
}

/** If the person has an artifact of this name already, they say whether this is a new version of it. */
async function earlierVersion({ name, place, row, progress }) {
  const namesake = await findNamesake(name, place);
  if (!namesake || row.dataset.state !== "busy") return undefined;
  const isNewVersion = await askAboutNamesake(namesake, progress);
  return isNewVersion ? namesake.id : undefined;
}

function advance() {
  while (running < AT_ONCE && waiting.length) {
    const upload = waiting.shift();
    if (upload.row.dataset.state === "busy") send(upload);
  }
  const count = (state) => all(`[data-state=${state}]`, tray).length;
  const [busy, done, failed] = ["busy", "done", "failed"].map(count);
  const files = (number) => `${number} file${number === 1 ? "" : "s"}`;
  const outcome = [done && `${files(done)} uploaded`, failed && `${files(failed)} not uploaded`];
  one("h2", tray).textContent = busy ? `Uploading ${files(busy)}…` : outcome.filter(Boolean).join(", ");
  one("header button", tray).hidden = busy > 0;
}

// Not fetch, which cannot report the progress of what it sends.
function send(upload) {
  const { request, progress } = upload;
  const body = new FormData();
  if (upload.artifact) body.set("artifact_id", upload.artifact);
  else body.set("name", upload.name);
  if (upload.place.thread) body.set("thread_id", upload.place.thread);
  body.set("file", upload.file);
  request.upload.onprogress = (event) => (progress.value = event.total ? event.loaded / event.total : 0);
  request.onerror = () => end(upload, UNREACHABLE);
  request.onload = () => {
    if (request.status === 401) signInAgain();
    if (request.status !== 201) return end(upload, failureIn(request.responseText, request.status));
    const href = `${root}/artifacts/${JSON.parse(request.responseText).artifact_id}`;
    upload.row.firstChild.replaceWith(element("a", { href }, upload.row.firstChild.cloneNode(true)));
    end(upload);
  };
  request.onloadend = () => {
    running -= 1;
    advance();
    if (!running) refresh({ isLive: true }).catch(() => {});
  };
  running += 1;
  request.open("POST", `${root}/api/v1/artifacts`);
  for (const [name, value] of Object.entries(PAGE_HEADERS)) request.setRequestHeader(name, value);
  request.send(body);
}

function end({ row }, failure) {
  row.dataset.state = failure ? "failed" : "done";
  row.replaceChildren(row.firstChild, icon(failure ? "alert" : "check"), ...(failure ? [element("p", {}, failure)] : []));
  advance();
}

/** A dropped folder's files keep their paths. Hidden ones, such as .git and .env, stay behind. */
async function addEntry(entry, place) {
  if (entry.isFile) return add(await new Promise((...ends) => entry.file(...ends)), place, entry.fullPath.slice(1));
  const reader = entry.createReader();
  for (let batch; (batch = await new Promise((...ends) => reader.readEntries(...ends))).length; ) {
    for (const child of batch) if (!child.name.startsWith(".")) await addEntry(child, place);
  }
}

function takeDrops(overlay) {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  let depth = 0;
  const count = (step) => (event) => hasFiles(event) && (overlay.hidden = (depth = Math.max(0, depth + step)) === 0);
  addEventListener("dragenter", count(1));
  addEventListener("dragleave", count(-1));
  addEventListener("dragover", (event) => hasFiles(event) && event.preventDefault());
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    [depth, overlay.hidden] = [0, true];
    for (const item of event.dataTransfer.items) {
      const entry = item.webkitGetAsEntry();
      if (entry?.isDirectory) addEntry(entry, placeInView());
      else if (item.kind === "file") add(item.getAsFile());
    }
  });
  addEventListener("paste", (event) => {
    if (!event.target.closest?.("input")) for (const file of event.clipboardData.files) add(file);
  });
}

if (picker) {
  on("click", "[data-pick]", () => picker.click());
  picker.addEventListener("change", () => {
    for (const file of picker.files) add(file);
    picker.value = "";
  });
  one("header button", tray).onclick = () => (tray.hidden = true);
  addEventListener("beforeunload", (event) => one("[data-state=busy]", tray) && event.preventDefault());
  if (one("#drop")) takeDrops(one("#drop"));
}
