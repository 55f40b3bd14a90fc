// Keeps the parts of a page that are marked data-live as the server would draw them now.
import { all, dress, one, request, root, signInAgain } from "./ui.js";

const SIGNED_OUT = 4401;
const PAUSE_MS = 400;
const PAUSE_AFTER_FAILURE_MS = 5000;

/** What the server sent for an element, before any script dressed it. */
const sent = new WeakMap();
const essence = (node) => node.dataset.revision ?? node.outerHTML;
const remember = (within) => all("[data-live], [data-key]", within).forEach((node) => sent.set(node, essence(node)));
remember(document);

let loading;

/** Loads the page's own address again. A later call takes over from an earlier one. */
export async function refresh({ isLive = false } = {}) {
  loading?.abort();
  const { signal } = (loading = new AbortController());
  let html;
  try {
    html = await (await request(location.href, { signal })).text();
  } catch (error) {
    if (signal.aborted) return;
    if (error.status === 404) return location.reload(); // The artifact was purged.
    throw error;
  }
  const fresh = new DOMParser().parseFromString(html, "text/html");
  remember(fresh);
  document.title = fresh.title;
  for (const region of all("[data-live]", fresh)) {
    const old = document.getElementById(region.id);
    old.removeAttribute("aria-busy");
    // Replacing a select would close its open list.
    if (sent.get(old) !== sent.get(region) && !one("select:focus", old)) replace(old, region, isLive);
  }
  if (one("[data-behind]")) setTimeout(changed, 3000);
}

function replace(old, region, isLive) {
  const focused = old.contains(document.activeElement) ? document.activeElement : null;
  const card = focused?.closest("[data-key]");
  const fallbacks = [card, card?.nextElementSibling, card?.previousElementSibling].map((neighbour) => neighbour?.id);
  // Unchanged cards are kept, with their pictures.
  for (const item of all("[data-key]", region)) {
    const twin = document.getElementById(item.id);
    if (twin && sent.get(twin) === sent.get(item)) item.replaceWith(twin);
    else if (!twin && isLive) item.classList.add("fresh");
  }
  for (const fold of all("details[id][open]", old)) one(`#${fold.id}`, region)?.setAttribute("open", "");
  const top = scrollY;
  old.replaceWith(region);
  scrollTo({ top });
  dress(region);
  if (focused) {
    const near = fallbacks.map((id) => id && one(`#${id} a`, region)).find(Boolean);
    const same = focused.isConnected ? focused : document.getElementById(focused.id);
    (same ?? near ?? one("a, button", region))?.focus({ preventScroll: true });
  }
  region.dispatchEvent(new CustomEvent("replaced", { bubbles: true, detail: old }));
}

let isStale = false;
let isBusy = false;

/** However fast changes come, one refresh runs at a time, and none while the tab is hidden. */
async function changed() {
  isStale = true;
  if (isBusy) return;
  isBusy = true;
  while (isStale && !document.hidden) {
    isStale = false;
    let pause = PAUSE_MS;
    try {
      await refresh({ isLive: true });
    } catch {
      [isStale, pause] = [true, PAUSE_AFTER_FAILURE_MS];
    }
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
  isBusy = false;
}

function listen(position) {
  const status = one("#live");
  let socket;
  let retry;
  let failures = 0;

  function show(state, label, title) {
    Object.assign(status, { title }).dataset.state = state;
    if (status.firstChild.textContent !== label) status.firstChild.textContent = label;
  }

  function connect() {
    socket = new WebSocket(`${location.origin.replace("http", "ws")}${root}/live?after=${position}`);
    socket.onopen = () => show("on", "Live", "This page changes as agents save");
    socket.onmessage = ({ data }) => {
      [position, failures] = [JSON.parse(data).position, 0];
      changed();
    };
    socket.onclose = ({ code }) => {
      if (code === SIGNED_OUT) return isLeaving || signInAgain();
      show("off", "Reconnecting…", "The server cannot be reached");
      retry = setTimeout(reconnect, Math.min(500 * 2 ** failures++, 10_000));
    };
  }

  // A refused WebSocket does not say why. A plain request finds out whether the sign-in has ended.
  function reconnect() {
    if (failures > 1) request(`${root}/api/v1/artifacts?limit=1`).catch(() => {});
    connect();
  }

  connect();
  addEventListener("pagehide", () => {
    clearTimeout(retry);
    socket.onclose = null;
    socket.close();
  });
  addEventListener("pageshow", (event) => event.persisted && connect());
  document.addEventListener("visibilitychange", () => isStale && changed());
}

// Signing out ends the socket too, and must not be overtaken by its redirect.
let isLeaving = false;
document.addEventListener("submit", (event) => (isLeaving = event.target.action.endsWith("/sign-out")));

if ("position" in document.body.dataset) listen(document.body.dataset.position);
