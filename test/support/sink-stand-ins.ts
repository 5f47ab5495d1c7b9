export const SINK_TOKEN = "t0ken-for-the-stand-in";

/**
 * A collector on loopback. `received` is what it kept, and `violations` what a client must never do. Set `intercept`
 * to answer a request some other way, and `rejects` to refuse the records whose text it matches.
 */
function collector(handle) {
  const self = { received: [], violations: [], requests: 0, intercept: undefined, rejects: undefined };
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    async fetch(request) {
      self.requests++;
      const body = await request.text();
      return (await self.intercept?.(request, body)) ?? handle(request, body, self);
    },
  });
  return Object.assign(self, { url: server.url.origin, [Symbol.dispose]: () => void server.stop(true) });
}

const isPostTo = (request, path) => request.method === "POST" && new URL(request.url).pathname === path;
const empty = (status) => new Response(null, { status });

/** Splunk Cloud's HTTP Event Collector. Like the real one, it keeps the events before a bad one. */
export function startSplunk() {
  const reply = (status, code, more = {}) => Response.json({ text: "…", code, ...more }, { status });
  return collector((request, body, self) => {
    if (!isPostTo(request, "/services/collector/event")) return empty(404);
    const authorization = request.headers.get("authorization") ?? "";
    if (!authorization.startsWith("Splunk ")) return reply(401, authorization ? 3 : 2);
    if (authorization !== `Splunk ${SINK_TOKEN}`) return reply(403, 4);
    if (Buffer.byteLength(body) > 1_000_000) {
      self.violations.push("a batch over 1 MB");
      return empty(413);
    }
    if (!body) return reply(400, 5);
    for (const [index, line] of body.trimEnd().split("\n").entries()) {
      const event = JSON.parse(line);
      const at = { "invalid-event-number": index };
      const known = ["time", "host", "source", "sourcetype", "index", "event", "fields"];
      if (!event.event) return reply(400, 12, at);
      if (Object.keys(event).some((key) => !known.includes(key)) || self.rejects?.test(line)) return reply(400, 6, at);
      if (event.index && event.index !== "audit") return reply(400, 7, at);
      if (Object.values(event.fields ?? {}).some((value) => typeof value === "object")) return reply(400, 15, at);
      if (event.time > 1e11) self.violations.push("a time in milliseconds");
      self.received.push(event);
    }
    return reply(200, 0);
  });
}

/** Datadog's log intake. Like the real one, it answers 202 for entries that it drops or cuts. */
export function startDatadog() {
  return collector((request, body, self) => {
    if (!isPostTo(request, "/api/v2/logs")) return empty(404);
    const key = request.headers.get("dd-api-key");
    if (key !== SINK_TOKEN) return empty(key ? 403 : 401);
    const entries = JSON.parse(body);
    if (request.headers.get("content-type") !== "application/json" || self.rejects?.test(body)) return empty(400);
    if (Buffer.byteLength(body) > 5_000_000 || entries.length > 1000) {
      self.violations.push("a request over the limits");
      return empty(413);
    }
    for (const entry of entries) {
      if (Buffer.byteLength(JSON.stringify(entry)) > 1_000_000) self.violations.push("an entry was cut short");
      else if (Date.now() - new Date(entry.timestamp) > 18 * 3_600_000) self.violations.push("an entry was too old");
      else self.received.push(entry);
    }
    return Response.json({}, { status: 202 });
  });
}

/** A collector of JSON lines, which takes a whole batch or none of it. */
export function startCollector() {
  const self = collector((request, body) => {
    if (!isPostTo(request, "/in")) return empty(404);
    if (request.headers.get("authorization") !== `Bearer ${SINK_TOKEN}`) return empty(401);
    if (request.headers.get("content-type") !== "application/x-ndjson") return empty(415);
    if (self.rejects?.test(body)) return empty(400);
    for (const line of body.trimEnd().split("\n")) self.received.push(JSON.parse(line));
    return empty(204);
  });
  self.sink = { type: "http", url: `${self.url}/in`, token: SINK_TOKEN };
  /** The `n` of each record, in the order of arrival. */
  self.numbers = () => self.received.flatMap(({ record }) => record.parameters?.n ?? []);
  return self;
}
