// What the viewer's other scripts share.
import { all, element, icon, one } from "./dom.js";

export * from "./dom.js";
export const root = document.documentElement.dataset.root;

export function toast(message, { failed = false, undo } = {}) {
  const note = element("div", { className: failed ? "toast danger" : "toast" });
  note.append(icon(failed ? "alert" : "check"), element("span", {}, message));
  if (undo) {
    const onclick = () => {
      note.remove();
      undo();
    };
    note.append(element("button", { type: "button", className: "text-button", onclick }, "Undo"));
  }
  one("#toasts").append(note);
  all("#toasts > *").slice(0, -3).forEach((old) => old.remove());
  const leave = () => (note.matches(":hover, :focus-within") ? setTimeout(leave, 2000) : note.remove());
  setTimeout(leave, undo || failed ? 10_000 : 4000);
}

export const complain = (error) => toast(error.message, { failed: true });

export function signInAgain() {
  const next = location.pathname.slice(root.length) + location.search;
  location.assign(`${root}/sign-in?${new URLSearchParams({ next })}`);
}

/** With these, the REST API words its errors for a person, and not for a program. */
export const PAGE_HEADERS = { Accept: "application/json", "X-Artifact-Mcp-Page": "1" };

export const UNREACHABLE = "The server cannot be reached. Check that it is running, and try again.";

export function failureIn(body, status) {
  try {
    const { error, message } = JSON.parse(body);
    return message ?? error.message;
  } catch {
    return `The server answered with status ${status}.`;
  }
}

/** Like fetch, but a failure is thrown with a message that can be shown. */
export async function request(address, options = {}) {
  let response;
  try {
    response = await fetch(address, { headers: PAGE_HEADERS, ...options });
  } catch (error) {
    throw error.name === "AbortError" ? error : new Error(UNREACHABLE);
  }
  if (response.status === 401) signInAgain();
  if (response.ok) return response;
  throw Object.assign(new Error(failureIn(await response.text(), response.status)), { status: response.status });
}

const UNITS = [["minute", 60], ["hour", 3600], ["day", 86_400]];
const relative = new Intl.RelativeTimeFormat("en", { numeric: "auto", style: "short" });
const formats = {
  date: new Intl.DateTimeFormat(undefined, { dateStyle: "medium" }),
  full: new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" }),
  brief: new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" }),
};

export function when(date, style) {
  if (style !== "relative") return formats[style].format(date);
  const seconds = (Date.now() - date) / 1000;
  if (seconds < 60) return "just now";
  if (seconds >= 7 * 86_400) return formats.date.format(date);
  const [unit, length] = UNITS.findLast(([, length]) => seconds >= length);
  return relative.format(-Math.floor(seconds / length), unit).replace(".", "");
}

/** Finish markup that has come from the server. */
export function dress(within = document) {
  for (const time of all("time[data-style]", within)) {
    time.textContent = when(new Date(time.dateTime), time.dataset.style);
    time.title = when(new Date(time.dateTime), "full");
  }
  for (const option of all("option[data-since]", within)) {
    option.append(` · ${when(new Date(option.dataset.since), "brief")}`);
    delete option.dataset.since;
  }
  for (const image of all(".face img", within)) {
    if (image.complete && image.naturalWidth) image.classList.add("loaded");
  }
  for (const block of all(":not(.with-copy) > :is(.prose pre, pre.copyable)", within)) {
    const button = element("button", { type: "button", className: "button square small", title: "Copy" }, icon("copy"));
    button.ariaLabel = "Copy this block";
    button.dataset.copyBlock = "";
    const wrapper = element("div", { className: "with-copy" });
    block.replaceWith(wrapper);
    wrapper.append(block, button);
  }
  for (const button of all("button[data-layout]")) button.ariaPressed = button.dataset.layout === preferences.get("layout");
  for (const button of all("[data-toggle=wrap]")) button.ariaPressed = preferences.get("wrap") === "on";
}
