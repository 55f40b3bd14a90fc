// Greets the host, follows its look, and shows what the tool's result calls for.
import { showCard } from "./card.js";
import { element, on, one } from "./dom.js";
import { ask, host, replyOf, tell } from "./host.js";
import { showPicker } from "./picker.js";

const page = document.documentElement;
const HOST_COLOURS = {
  "--surface": "--color-background-primary",
  "--text": "--color-text-primary",
  "--muted": "--color-text-secondary",
  "--sans": "--font-sans",
};

function follow({ theme, displayMode, availableDisplayModes, styles } = {}) {
  if (theme) page.dataset.theme = theme;
  if (displayMode) page.dataset.mode = displayMode;
  if (availableDisplayModes) page.toggleAttribute("data-may-expand", availableDisplayModes.includes("fullscreen"));
  for (const [ours, theirs] of Object.entries(HOST_COLOURS)) {
    if (styles?.variables?.[theirs]) page.style.setProperty(ours, styles.variables[theirs]);
  }
}

const say = (words) => one("#card").replaceChildren(element("p", { className: "line muted", role: "status" }, words));

function showResult(result) {
  try {
    const reply = replyOf(result);
    if (reply.status === "waiting_for_user") showPicker(reply);
    else if (reply.artifactId) showCard(`/artifacts/${reply.artifactId}?version=${reply.versionId}`);
    else say(["added", "updated", "unchanged", "skipped"].map((count) => `${reply[count]} ${count}`).join(", "));
  } catch (error) {
    say(error.message);
  }
}

host.listeners["ui/notifications/tool-result"] = showResult;
host.listeners["ui/notifications/tool-cancelled"] = () => say("Cancelled.");
host.listeners["ui/notifications/host-context-changed"] = follow;

on("click", "#expand", async () => {
  const { mode } = await ask("ui/request-display-mode", { mode: page.dataset.mode === "fullscreen" ? "inline" : "fullscreen" });
  follow({ displayMode: mode });
});

const appInfo = { name: "artifact-mcp", version: page.dataset.release };
const appCapabilities = { availableDisplayModes: ["inline", "fullscreen"] };
const greeting = await ask("ui/initialize", { appInfo, appCapabilities, protocolVersion: "2026-01-26" });
host.capabilities = greeting.hostCapabilities ?? {};
follow(greeting.hostContext);
tell("ui/notifications/initialized");
new ResizeObserver(() => tell("ui/notifications/size-changed", { height: Math.ceil(document.body.offsetHeight) })).observe(document.body);
