// A file's card. The server draws it with the viewer's addresses, which here become calls of a tool.
import { growTrees, insertable, problem } from "./content.js";
import { all, element, on, one, size } from "./dom.js";
import { ask, bytesOf, fetchBlob, fetchPart, fetchText, host, note } from "./host.js";

const card = one("#card");
const STILL = "<style>html,body{margin:0;height:100%;overflow:hidden}body>svg{display:block;width:100%;height:100%;max-width:none!important}</style>";
let latest = 0;

export async function showCard(address) {
  const turn = ++latest;
  card.ariaBusy = "true";
  try {
    const content = insertable(await fetchText(address));
    if (turn !== latest) return;
    // Before it joins the page, where the browser would try to load each address itself.
    all("img", content).forEach(standIn);
    all("iframe", content).forEach(fill);
    card.replaceChildren(content);
    note();
    if (one("[data-pending]")) setTimeout(() => turn === latest && showCard(address), 1000);
  } catch (error) {
    if (one("#preview")) note(error.message);
    else card.replaceChildren(problem("This cannot be shown", error.message));
  }
  card.removeAttribute("aria-busy");
}

const inSight = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (!isIntersecting) continue;
    inSight.unobserve(target);
    target.draw();
  }
});

/** Some hosts allow no image address at all, not even data:. So pixels go on a canvas, and SVG in a frame with no scripts. */
function standIn(image) {
  const [source, label, width, height] = ["src", "alt", "width", "height"].map((name) => image.getAttribute(name));
  const canvas = element("canvas", { width: Number(width) || 300, height: Number(height) || 40, role: "img", ariaLabel: label });
  canvas.draw = async () => {
    try {
      const blob = source.startsWith("data:") ? blobIn(source) : await fetchBlob(source);
      if (blob.type === "image/svg+xml") return canvas.replaceWith(still(await blob.text(), label, width, height));
      const bitmap = await createImageBitmap(blob);
      Object.assign(canvas, { width: bitmap.width, height: bitmap.height }).getContext("2d").drawImage(bitmap, 0, 0);
      canvas.dataset.drawn = "";
    } catch {
      canvas.replaceWith(element("em", {}, image.dataset.onError ?? (label || "[Image]")));
    }
  };
  image.replaceWith(canvas);
  inSight.observe(canvas);
}

function blobIn(address) {
  const [, type, isBase64, data] = address.match(/^data:([^;,]*)[^,]*?(;base64)?,(.*)$/s);
  return new Blob([isBase64 ? bytesOf(data) : decodeURIComponent(data)], { type });
}

function still(svg, title, width, height) {
  const frame = element("iframe", { className: "still", title, tabIndex: -1, sandbox: "", srcdoc: STILL + svg });
  if (width && height) Object.assign(frame.style, { width: `${Number(width)}px`, aspectRatio: `${Number(width)} / ${Number(height)}` });
  return frame;
}

function fill(frame) {
  const source = frame.getAttribute("src");
  frame.removeAttribute("src");
  fetchText(source).then((page) => (frame.srcdoc = page), (error) => note(error.message));
}

async function download({ dataset: { from, name, size: bytes, limit, otherWay } }) {
  const instead = otherWay ? ` Get it with: ${otherWay}` : " Ask for a download link.";
  if (!host.capabilities.downloadFile) return note(`This chat cannot download files.${instead}`);
  if (Number(bytes) > Number(limit)) return note(`Files over ${size(Number(limit))} do not go through the chat.${instead}`);
  const { chunks, type } = await fetchPart(from, (done) => note(`Fetching… ${Math.round(done * 100)}%`));
  note();
  const resource = { uri: `file:///${encodeURIComponent(name)}`, mimeType: type, blob: chunks.join("") };
  if ((await ask("ui/download-file", { contents: [{ type: "resource", resource }] }))?.isError) note("It was not downloaded.");
}

on("click", "#download", async (button) => {
  button.disabled = true;
  await download(button).catch((error) => note(error.message));
  button.disabled = false;
});

on("click", "a[href]", (link, event) => {
  event.preventDefault();
  const address = link.getAttribute("href");
  if (address.startsWith("#")) document.getElementById(address.slice(1))?.scrollIntoView({ block: "nearest" });
  else if (address.startsWith("/api/")) one("#download").click();
  else if (!address.startsWith("/artifacts/")) ask("ui/open-link", { url: address.replace(/^\/\//, "https://") }).catch(() => note(address));
  else if (!link.closest(".easel")) showCard(address);
});

on("change", ".toolbar select", (select) => showCard(select.value));

// A host's sandbox may keep a form from being submitted at all.
on("keydown", "form input", ({ form }, event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  showCard(`${form.getAttribute("action")}?${new URLSearchParams(new FormData(form))}`);
});

growTrees(fetchText, (error) => note(error.message));
