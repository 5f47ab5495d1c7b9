// The script that every view shares. It talks to the host as the MCP Apps extension says, and has the parts to draw with.

/** What a drawing is made of. Data only ever becomes text nodes, so none of it is read as markup. */
export const PARTS = String.raw`
const UNKNOWN = "Not known";
const known = (value) => value !== null && value !== undefined;
// Marks that reorder or hide text are spelled out.
const visible = (text) => text.replace(/[\p{Bidi_Control}\u200b\u2060\ufeff]/gu,
  (mark) => "\\u" + mark.charCodeAt(0).toString(16).padStart(4, "0"));
const words = (value) => visible(typeof value === "object" ? JSON.stringify(value) : String(value));
function el(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(" ");
  for (const child of children.flat(Infinity)) if (known(child)) node.append(child instanceof Node ? child : words(child));
  return node;
}
const set = (node, properties) => Object.assign(node, properties);
const styled = (node, style) => (Object.assign(node.style, style), node);
const number = (value) => (known(value) ? value.toLocaleString() : "?");
const percent = (value) => (known(value) ? value + "%" : "–");
function when(time) {
  const date = new Date(time ?? NaN);
  return isNaN(date) ? null : date.toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}
const soft = (text) => el("p.soft", text);
const verdict = (value, yes, no) => (known(value) ? el(value ? "span.good" : "span.bad", value ? yes : no) : null);
// A part that could not be read says so, and is never drawn as empty.
const card = (title, part, draw, spec = "section") =>
  el(spec, el("h2", title), known(part) ? draw(part) : el("p.warn", "Could not be read."));
const wide = (title, part, draw) => card(title, part, draw, "section.wide");
const figures = (...pairs) => el("div.figures", pairs.map(([label, value]) => el("div", el("b", value), el("span.soft", label))));
const facts = (...pairs) => el("dl", pairs.map(([label, value]) =>
  [el("dt", label), known(value) && value !== "" ? el("dd", value) : el("dd.soft", "–")]));
// Each row is a label, a count, and optionally a colour, a whole of its own, and words in place of the count.
const bars = (rows, whole) => el("div.bars", rows.map(([label, count, colour = "c0", of = whole, text = number(count)]) => [
  el("span", label),
  el("div.track", styled(el("div"), { width: (of ? (100 * count) / of : 0) + "%", background: "var(--" + colour + ")" })),
  el("span", text),
]));
const chips = (rows) => (rows.length ? el("div.chips", rows.map(({ name }) => el("span", name))) : soft("None."));
function table(heads, rows, total = rows.length, none = "None.") {
  if (!total) return soft(none);
  const body = el("table", el("tr", heads.map((head) => el("th", head))), rows.map((row) => el("tr", row.map((cell) => el("td", cell)))));
  const rest = total > rows.length ? soft("The first " + number(rows.length) + " of " + number(total) + ".") : null;
  return [set(el("div.scroll", body), { tabIndex: 0 }), rest];
}
const events = (rows) => table(["Time", "Event", "By", "From", "Result"], rows.map((event) =>
  [when(event.timestamp), event.event_type, event.username, event.client_ip, verdict(event.success, "Succeeded", "Failed")]));
const notice = (tone, text) => el("p.notice." + tone, text);
`;

/** Runs after a drawing, which defines `draw(result)` to give a title and the cards. */
export const SHELL = `
const [heading, refresh, notices, main] = ["h1", "#refresh", "#notices", "main"].map((name) => document.querySelector(name));
const waiting = new Map();
let [lastId, toolInput, canCall] = [0, undefined, false];

const send = (message) => parent.postMessage({ jsonrpc: "2.0", ...message }, "*");
const request = (method, params) => new Promise((resolve, reject) => {
  waiting.set(++lastId, { resolve, reject });
  send({ id: lastId, method, params });
});

// A result as its first block's text, that text's JSON if it has any, and the further blocks.
function opened({ content = [], isError }) {
  const [text = "", ...more] = content.flatMap((block) => (block.type === "text" ? [block.text] : []));
  try {
    return { text, more, isError, json: JSON.parse(text) };
  } catch {
    return { text, more, isError };
  }
}
const callTool = (name, args) => request("tools/call", { name, arguments: args }).then(opened);

function fail(text) {
  heading.textContent = "Nothing to show";
  main.replaceChildren();
  notices.replaceChildren(notice("bad", text));
}

function show({ text, json, isError }) {
  if (isError || !json) return fail(json?.message ?? (text || "The result is empty."));
  try {
    const [title, ...cards] = draw(json);
    heading.textContent = words(title);
    notices.replaceChildren(...(json.warnings ?? []).map((warning) => notice("warn", warning)));
    main.replaceChildren(...cards);
  } catch {
    fail("This result cannot be drawn. Its text is in the conversation.");
  }
}

async function reload(args = toolInput) {
  refresh.disabled = true;
  toolInput = args;
  await callTool(TOOL, args).then(show, (error) => fail(error.message));
  refresh.disabled = false;
}

function adopt({ theme, styles } = {}) {
  const { style } = document.documentElement;
  if (theme) style.colorScheme = theme;
  for (const [name, value] of Object.entries(styles?.variables ?? {})) if (name.startsWith("--")) style.setProperty(name, value ?? "");
}

const HEARD = new Map([
  ["ui/notifications/tool-input", (params) => {
    toolInput = params.arguments ?? {};
    refresh.hidden = !canCall;
  }],
  ["ui/notifications/tool-result", (result) => show(opened(result))],
  ["ui/notifications/tool-cancelled", () => fail("The call was cancelled.")],
  ["ui/notifications/host-context-changed", adopt],
]);

addEventListener("message", ({ source, data }) => {
  if (source !== parent || data?.jsonrpc !== "2.0") return;
  const { id, method, params = {}, result, error } = data;
  if (method === undefined) {
    if (error) waiting.get(id)?.reject(new Error(error.message));
    else waiting.get(id)?.resolve(result);
    waiting.delete(id);
  } else if (id === undefined) HEARD.get(method)?.(params);
  else if (method === "ping" || method === "ui/resource-teardown") send({ id, result: {} });
  else send({ id, error: { code: -32601, message: "Method not found" } });
});
refresh.onclick = () => reload();

request("ui/initialize", { protocolVersion: "2026-01-26", appInfo: { name: "jc", version: VERSION }, appCapabilities: {} }).then(
  ({ hostContext, hostCapabilities }) => {
    adopt(hostContext);
    canCall = Boolean(hostCapabilities?.serverTools);
    send({ method: "ui/notifications/initialized", params: {} });
    const height = () => Math.ceil(document.body.getBoundingClientRect().height);
    new ResizeObserver(() => send({ method: "ui/notifications/size-changed", params: { height: height() } })).observe(document.body);
  },
  (error) => fail(error.message),
);
`;
