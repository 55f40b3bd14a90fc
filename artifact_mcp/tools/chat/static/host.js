// Talking to the chat that holds this frame.
import { one } from "./dom.js";

export const CHUNK_BYTES = Number(document.documentElement.dataset.chunkBytes);
export const host = { capabilities: {}, listeners: {} };
const AT_ONCE = 4;
const awaited = new Map();
let lastId = 0;

const post = (message) => parent.postMessage({ jsonrpc: "2.0", ...message }, "*");
export const tell = (method, params = {}) => post({ method, params });

export function ask(method, params) {
  post({ id: ++lastId, method, params });
  return new Promise((resolve, reject) => awaited.set(lastId, { resolve, reject }));
}

addEventListener("message", ({ source, data }) => {
  // A stored page runs in a frame within this one, and must not pass for the host.
  if (source !== parent || data?.jsonrpc !== "2.0") return;
  if (!data.method) {
    const call = awaited.get(data.id);
    awaited.delete(data.id);
    return data.error ? call?.reject(new Error(data.error.message)) : call?.resolve(data.result);
  }
  if (!("id" in data)) return host.listeners[data.method]?.(data.params);
  const isKnown = ["ping", "ui/resource-teardown"].includes(data.method);
  post({ id: data.id, ...(isKnown ? { result: {} } : { error: { code: -32601, message: "Method not found" } }) });
});

/** The JSON that a tool's result starts with. A failure is thrown. */
export function replyOf(result) {
  const text = result.content?.[0]?.text ?? "{}";
  let reply;
  try {
    reply = JSON.parse(text);
  } catch {
    if (result.isError || !result.structuredContent) throw new Error(text.slice(0, 500));
    return result.structuredContent;
  }
  if (result.isError) throw new Error(result._meta?.["artifact-mcp/message"] ?? reply.message);
  return reply;
}

export async function callTool(name, given) {
  const result = await ask("tools/call", { name, arguments: given });
  return { ...replyOf(result), ...result._meta?.["artifact-mcp/chunk"] };
}

/** A part of a card, whole, with its chunks as base64. They can be joined as they are. */
export async function fetchPart(address, progress) {
  const { data, size, type, tag } = await callTool("artifact_view", { address });
  const chunks = [data];
  while (chunks.length * CHUNK_BYTES < size) {
    const offsets = Array.from({ length: AT_ONCE }, (_, step) => (chunks.length + step) * CHUNK_BYTES);
    const calls = offsets.filter((offset) => offset < size).map((offset) => callTool("artifact_view", { address, offset, tag }));
    chunks.push(...(await Promise.all(calls)).map((chunk) => chunk.data));
    progress?.(Math.min(1, (chunks.length * CHUNK_BYTES) / size));
  }
  return { chunks, type };
}

export const bytesOf = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));

export async function fetchBlob(address) {
  const { chunks, type } = await fetchPart(address);
  return new Blob(chunks.map(bytesOf), { type });
}

export const fetchText = async (address) => (await fetchBlob(address)).text();

export function note(message) {
  Object.assign(one("#note"), { textContent: message ?? "", hidden: !message });
}
