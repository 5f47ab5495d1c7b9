// Reads today's interface from the binary, and compares it with a released one.

import { createHmac } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { softPasskey } from "./authenticator.ts";
import { keyEntry, startServer, toolCall } from "./http-server.ts";
import { machine } from "./jc.ts";
import { freePort } from "./port.ts";
import { frozenText, valuesIn } from "./released.ts";
import { signingByFile } from "./signing.ts";
import { until } from "./wait.ts";

/*
 * Each part of the interface is a tree of shapes. A shape may have `type` (several are joined by `|`), `required`,
 * `enum`, `minimum`, `maximum`, `sameAs` (the flag of which this is another spelling), `fields` and `items`.
 */

/** It can be planned, and JumpCloud refuses it, because the email is another user's. */
const REFUSED_STEP = { tool: "users_update", arguments: { identifier: "yara", email: "alice@example.com" } };

const mapValues = (object, change) => Object.fromEntries(Object.entries(object).map(([k, v]) => [k, change(v, k)]));

/** What a caller who relies on `was` would lose under `now`. `way` says whether jc `takes` the value or `gives` it. */
export function losses(was, now, way, path = "") {
  if (!now) return [`${path} is lost`];
  const found = [];
  const note = (what) => found.push(`${path} ${what}`);
  const [narrow, wide] = way === "takes" ? [was, now] : [now, was];
  const holds = (type) => {
    const types = wide.type.split("|");
    const wider = { integer: ["number"], "flag integer": ["flag text"] }[type] ?? [];
    return [type, ...wider].some((one) => types.includes(one));
  };
  if (wide.type && !narrow.type?.split("|").every(holds)) note(`was ${was.type}, and is ${now.type}`);
  if (now.enum && !was.enum && way === "takes") note("takes only some values now");
  for (const value of was.enum ?? []) if (now.enum?.includes(value) === false) note(`has lost the value ${value}`);
  if ((now.minimum ?? -Infinity) > (was.minimum ?? -Infinity)) note("has a higher minimum");
  if ((now.maximum ?? Infinity) < (was.maximum ?? Infinity)) note("has a lower maximum");
  if (was.items) found.push(...losses(was.items, now.items ?? (way === "takes" ? {} : undefined), way, `${path}[]`));
  const [before, after] = [was.fields ?? {}, now.fields ?? {}];
  const under = (name) => `${path} ${name}`.trim();
  const meaning = (name) => after[name]?.sameAs ?? name;
  for (const [name, field] of Object.entries(before)) {
    found.push(...losses(field, after[name], way, under(name)));
    if (field.sameAs && after[name] && meaning(name) !== meaning(field.sameAs)) {
      found.push(`${under(name)} no longer means ${field.sameAs}`);
    }
  }
  const demanded = new Set(Object.keys(before).flatMap((name) => (before[name].required ? meaning(name) : [])));
  for (const [name, { required }] of Object.entries(after)) {
    if (required && !demanded.has(name)) found.push(`${under(name)} has become required`);
  }
  return found;
}

/** The shape of a JSON Schema. */
export function schemaShape(schema, required = false) {
  const { properties, additionalProperties: rest, minimum, maximum } = schema;
  const options = schema.anyOf ?? schema.oneOf ?? [schema];
  const items = options.find((option) => option.items)?.items ?? (typeof rest === "object" ? rest : undefined);
  return {
    type: options.flatMap(({ type }) => type ?? []).join("|") || undefined,
    required: required || undefined,
    enum: schema.enum,
    minimum,
    maximum,
    items: items && schemaShape(items),
    fields: properties && mapValues(properties, (field, name) => schemaShape(field, schema.required?.includes(name))),
  };
}

/** The shape that these JSON values have between them. Top-level fields named in `fixed` keep their values too. */
export function sampleShape(samples, fixed = []) {
  const typeOf = (value) => (Array.isArray(value) ? "array" : value === null ? "null" : typeof value);
  const objects = samples.filter((value) => typeOf(value) === "object");
  const items = samples.filter(Array.isArray).flat();
  const fields = [...new Set(objects.flatMap(Object.keys))].sort().map((name) => {
    const values = objects.filter((object) => name in object).map((object) => object[name]);
    return [name, { ...sampleShape(values), enum: fixed.includes(name) ? [...new Set(values)].sort() : undefined }];
  });
  return {
    type: [...new Set(samples.map(typeOf))].sort().join("|"),
    items: items.length > 0 ? sampleShape(items) : undefined,
    fields: fields.length > 0 ? Object.fromEntries(fields) : undefined,
  };
}

/** The rows of one section of a help page, each as its term and its meaning. */
function helpRows(page, title) {
  const section = page.split("\n\n").find((part) => part.startsWith(`${title}:\n`)) ?? "";
  const rows = section.split(/\n {2}(?=\S)/).slice(1);
  return rows.map((row) => row.split(/\s{2,}/)).map(([term, ...meaning]) => [term, meaning.join(" ")]);
}

/** The shape of a help page: its operands, by position, and each spelling of each flag. */
export function helpShape(page) {
  const usage = helpRows(page, "Usage")[0][0].replace("[flags]", "");
  const operands = (usage.match(/<[^>]+>|\[[^\]]+\]/g) ?? []).flatMap((operand, index) => {
    const choices = operand.includes("|") ? operand.slice(1, -1).split("|") : undefined;
    const one = [`operand ${index + 1}`, { required: operand.startsWith("<") || undefined, enum: choices }];
    return operand.includes("...") ? [one, ["more operands", {}]] : [one];
  });
  const flags = helpRows(page, "Flags").flatMap(([term, meaning]) => {
    const [, names, value] = /^((?:-\S+, )*-\S+)(?: (.+))?$/.exec(term);
    const main = names.split(", ").find((name) => name.startsWith("--"));
    const shape = {
      type: value === undefined ? "flag" : value === "N" ? "flag integer" : "flag text",
      required: meaning.endsWith("Required.") || undefined,
      enum: /One of (\S+(?:, \S+)*)\.(?: Required\.)?$/.exec(meaning)?.[1].split(", "),
    };
    return names.split(", ").map((name) => [name, name === main ? shape : { sameAs: main }]);
  });
  return { fields: Object.fromEntries([...operands, ...flags]) };
}

/** Today's tools, by name. */
export async function toolsToday() {
  const agent = await machine({ env: { JC_API_KEY: "unused" } }).mcp();
  try {
    const { tools } = await agent.client.listTools();
    return Object.fromEntries(tools.map(({ name, inputSchema }) => [name, schemaShape(inputSchema)]));
  } finally {
    await agent.close();
  }
}

/** Today's prompts with their arguments, and the addresses of the resources with their media types. */
export async function offersToday() {
  const { client, close } = await machine({ env: { JC_API_KEY: "unused" } }).mcp();
  try {
    const argumentsOf = (prompt) =>
      (prompt.arguments ?? []).map(({ name, required }) => [name, { required: required || undefined }]);
    const prompts = (await client.listPrompts()).prompts.map((prompt) => [
      prompt.name,
      { fields: Object.fromEntries(argumentsOf(prompt)) },
    ]);
    const resources = [
      ...(await client.listResources()).resources,
      ...(await client.listResourceTemplates()).resourceTemplates,
    ].map(({ uri, uriTemplate, mimeType }) => [uri ?? uriTemplate, { enum: [mimeType] }]);
    return { prompts: Object.fromEntries(prompts), resources: Object.fromEntries(resources) };
  } finally {
    await close();
  }
}

/** Those of these commands that exist today, by name. `jc` stands for the flags that every command takes. */
export async function commandsToday(names) {
  const [jc, found] = [machine(), {}];
  for (const name of names) {
    const { code, stdout } = await jc.runHere([...name.split(" ").slice(1), "--help"]);
    const usage = helpRows(stdout, "Usage")[0]?.[0] ?? "";
    const isGroup = name !== "jc" && helpRows(stdout, "Commands").length > 0;
    if (code === 0 && usage.startsWith(`${name} `) && !isGroup) found[name] = helpShape(stdout);
  }
  if (found.jc) delete found.jc.fields["operand 1"];
  return found;
}

/** The commands with the global flags added to each, so that a flag may move between the two. */
export function withGlobalFlags({ jc, ...commands }) {
  return mapValues({ jc, ...commands }, ({ fields }) => {
    const inherited = Object.entries(jc.fields).filter(([name, { sameAs }]) => !((sameAs ?? name) in fields));
    return { fields: { ...Object.fromEntries(inherited), ...fields } };
  });
}

/**
 * Puts a shared server on an `orgs()` machine through its routes, with a webhook, a passkey, a policy service and
 * three sinks. Gives each route's status, and the shape of all that the server sent or answered.
 */
export async function trafficToday(jc) {
  const posts = [];
  const listener = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const { pathname: path } = new URL(request.url);
      if (request.method !== "POST") return new Response(null, { status: 404 });
      posts.push({ path, headers: request.headers, values: valuesIn(await request.text()) });
      return Response.json({ code: 0, decision: true });
    },
  });
  using _ = { [Symbol.dispose]: () => void listener.stop(true) };
  const { origin } = listener.url;
  const sentTo = (path) => posts.filter((post) => post.path === path).flatMap(({ values }) => values);
  let asked = 0;
  const nextQuestion = async () => {
    const question = await until(() => sentTo("/hook")[asked], 20_000);
    asked++;
    return question;
  };
  const [routes, payloads] = [{}, {}];
  const visit = async (route, replying) => {
    const reply = await replying;
    routes[route] = { enum: [reply.status] };
    return reply;
  };
  const secret = "a-secret-for-the-webhook";
  const approve = ({ callback_url, token }) => {
    const body = JSON.stringify({ decision: "approve", approver: "grace", reason: "fine" });
    const signature = createHmac("sha256", secret).update(`${token}.${body}`).digest("hex");
    const headers = { "x-jc-signature": `sha256=${signature}` };
    return visit("POST /approval/:token", fetch(callback_url, { method: "POST", headers, body }));
  };
  const configure = (more, audit = {}) =>
    jc.configure({
      profiles: { default: { api_key: jc.env.JC_API_KEY, org_id: jc.sandbox.orgId } },
      mcp: {
        sign_destructive_ops: true,
        require_step_up_for_destructive: true,
        approval_webhook_url: `${origin}/hook`,
        approval_webhook_secret: secret,
        authzen_url: origin,
        roles: { admin: { tools: ["*"] } },
        local_roles: ["admin"],
        tenants: { acme: "default" },
        auth: {
          api_keys: [keyEntry("bot", { roles: ["admin"], tenant: "acme", email: "bot@example.com" })],
          oidc: { issuer: origin, audience: "https://jc.example.com/mcp" },
        },
        ...more,
      },
      audit: {
        ...audit,
        sinks: [
          { type: "http", url: `${origin}/in`, token: "t" },
          { type: "splunk", url: origin, token: "t", index: "audit" },
          { type: "datadog", url: origin, token: "t" },
        ],
      },
    });
  const key = { authorization: "Bearer key-bot" };
  const update = (department) => ({ identifier: "bob", department, execute: true, reason: "moved desks" });

  configure({ step_up_authenticator: "webhook" });
  {
    await using server = await startServer(jc, [], { transport: "sse" });
    const stream = await visit("GET /sse", fetch(`${server.origin}/sse`, { headers: key }));
    const reader = stream.body.getReader();
    let [text, done] = ["", false];
    while (!done && !/^data: .*\n/m.test(text)) {
      const chunk = await reader.read();
      [text, done] = [text + Buffer.from(chunk.value ?? ""), chunk.done];
    }
    const message = `${server.origin}/message${/^data: [^?]*(.*)/m.exec(text)?.[1] ?? ""}`;
    const [headers, body] = [{ ...key, "content-type": "application/json" }, JSON.stringify(toolCall("jc_ping"))];
    await visit("POST /message", fetch(message, { method: "POST", headers, body }));
    await reader.cancel();
    const agent = await server.connect({ token: "key-bot" });
    await Promise.all([agent.call("users_update", update("Legal")), nextQuestion().then(approve)]);
    await Promise.all([
      agent.call("users_delete", { identifier: "erin", execute: true }),
      nextQuestion().then(approve),
    ]);
    await agent.call("users_get", { identifier: "nobody" });
    await agent.call("users_get", { identifier: "bob" });
  }
  const batch = jc.run(["users", "delete", "--stdin", "--force"], { stdin: "carol\ndave\n" });
  await Promise.all([batch, nextQuestion().then(approve)]);
  const callbacks = sentTo("/hook");
  payloads["webhook, for a callback"] = sampleShape(callbacks.slice(0, 2), ["v"]);
  payloads["webhook, for a batch"] = sampleShape(callbacks.slice(2), ["v"]);
  await jc.run(["audit", "ship"]);
  for (const [name, path, fixed] of [
    ["http sink", "/in", ["v", "log"]],
    ["splunk sink", "/services/collector/event", ["source", "sourcetype", "index"]],
    ["datadog sink", "/api/v2/logs", ["service", "ddsource"]],
    ["policy service", "/access/v1/evaluation", []],
  ]) {
    const aboutUsers = sentTo(path).filter((value) => /"(tool|name)":"users_/.test(JSON.stringify(value)));
    payloads[name] = sampleShape(aboutUsers, fixed);
  }
  const named = ["authorization", "content-type", "dd-api-key", "x-jc-signature"];
  for (const { path, headers } of posts) {
    const sent = Object.fromEntries([...headers].filter(([name]) => named.includes(name)));
    payloads[`headers of POST ${path}`] = sampleShape([sent], ["authorization", "content-type"]);
  }

  const job = jc.run(["users", "offboard", "uma", "--new-manager", "alice", "--reason", "left", "--force"]);
  await Promise.all([job, nextQuestion().then(approve)]);
  payloads["webhook, for a job"] = sampleShape(sentTo("/hook").slice(-1), ["v"]);

  const page = "https://jc.example.com";
  const approvers = JSON.parse(frozenText("laptop/approvers.json"));
  const passkey = softPasskey("grace", { rpId: new URL(page).hostname });
  writeFileSync(join(jc.folder, "approvers.json"), JSON.stringify({ ...approvers, approvers: [passkey.entry] }));
  const address = `127.0.0.1:${freePort()}`;
  const onPage = { step_up_authenticator: "passkey", approval_origin: page, approval_callback_addr: address };
  for (const format of ["slack", "teams"]) {
    configure({ ...onPage, approval_webhook_format: format, approval_webhook_url: `${origin}/${format}` });
    const asking = jc.spawn(["users", "lock", "bob", "--force"]);
    try {
      payloads[`webhook, for ${format}`] = sampleShape([await until(() => sentTo(`/${format}`)[0], 20_000)]);
    } finally {
      asking.kill();
      await asking.exited;
    }
  }
  configure({ ...onPage, metrics_addr: "127.0.0.1:0" }, { timestamp: { every: "1h" } });
  await using server = await startServer(jc);
  const metadata = "/.well-known/oauth-protected-resource";
  for (const path of ["/healthz", "/readyz", metadata, `${metadata}/mcp`]) {
    const reply = await visit(`GET ${path}`, fetch(server.origin + path));
    payloads[`reply to GET ${path}`] = sampleShape([await reply.json().catch(() => null)], ["status"]);
    await visit(`HEAD ${path}`, fetch(server.origin + path, { method: "HEAD" }));
  }
  const ping = (headers) =>
    fetch(`${server.origin}/mcp`, {
      method: "POST",
      headers: { "content-type": "application/json", ...headers },
      body: JSON.stringify(toolCall("jc_ping")),
    });
  await visit("OPTIONS /mcp", fetch(`${server.origin}/mcp`, { method: "OPTIONS" }));
  await visit("POST /mcp, with a bearer token", ping(key));
  await visit("POST /mcp, with x-api-key", ping({ "x-api-key": "key-bot" }));
  await visit("POST /mcp, with neither", ping({}));
  for (const choice of ["yes", "no"]) {
    const call = server.post(toolCall("users_update", update(choice)), key).then((reply) => reply.text());
    const question = await nextQuestion();
    payloads["webhook, for a passkey page"] = sampleShape([question], ["v"]);
    // The test stands in for the proxy: the public name goes in the Host header, and is never looked up.
    const link = `http://${address}${new URL(question.approval_url).pathname}`;
    const headers = { host: new URL(page).host };
    await visit("GET /approval/:token", fetch(link, { headers }));
    await visit("HEAD /approval/:token", fetch(link, { method: "HEAD", headers }));
    await visit("GET /approval/:token/waiting", fetch(`${link}/waiting`, { headers }));
    const post = (action, body = {}) => {
      const init = { method: "POST", headers: { ...headers, origin: page }, body: JSON.stringify(body) };
      return visit(`POST /approval/:token/${action}`, fetch(`${link}/${action}`, init));
    };
    const { challenge, time } = await (await post("options")).json();
    await post(choice, choice === "yes" ? { time, ...passkey.get(challenge, page) } : {});
    await call;
  }
  const metrics = await visit("GET /metrics", fetch(/jc: metrics are at (\S+)/.exec(server.stderr())[1]));
  payloads["reply to GET /metrics"] = metricsShape(await metrics.text());
  return { routes, payloads };
}

/** The shape of a scrape: each metric, with its type and the names of its labels. */
function metricsShape(text) {
  const metrics = [...text.matchAll(/^# TYPE (\S+) (\S+)$/gm)].map(([, name, type]) => {
    const samples = text.match(new RegExp(`^${name}(_bucket|_sum|_count)?\\{.*`, "gm")) ?? [];
    const labels = [...samples.join().matchAll(/[{,](\w+)="/g)].map(([, label]) => [label, {}]);
    return [name, { enum: [type], fields: labels.length > 0 ? Object.fromEntries(labels) : undefined }];
  });
  return { fields: Object.fromEntries(metrics) };
}

/** The shape of the JSON that jobs, batches and spreadsheets give on an `orgs()` machine, planned and made. */
export async function resultsToday(jc) {
  jc.configure(signingByFile());
  const results = {};
  const file = (name, text) => {
    writeFileSync(join(jc.folder, name), text);
    return join(jc.folder, name);
  };
  /** Keeps the values of these fields of the rows too, since scripts compare them. */
  const rowsShape = (rows) => sampleShape(rows, ["status", "outcome", "operation"]);
  const note = (name, value) => {
    results[name] = Array.isArray(value) ? { type: "array", items: rowsShape(value) } : sampleShape([value]);
    if (value.steps) results[name].fields.steps.items = rowsShape(value.steps);
  };
  const planAndRun = async (name, words, flags = ["--plan", "--force"]) => {
    for (const flag of flags) {
      const { stdout, stderr } = await jc.runHere([...words, flag, "-o", "json"]);
      if (!stdout) throw new Error(`${name} ${flag}: ${stderr}`);
      note(flag === "--plan" ? `${name} --plan` : name, JSON.parse(stdout));
    }
  };
  /** Its steps are done, unchanged, refused by JumpCloud, and not run. */
  const job = (name, leaver) => [
    { tool: "groups_user_create", arguments: { name } },
    { tool: "groups_add_member", arguments: { group: name, member: "alice", member_type: "user" } },
    { tool: "users_update", arguments: { identifier: "bob", department: name } },
    { tool: "users_delete", arguments: { identifier: leaver } },
    { tool: "users_activate", arguments: { identifier: "alice" } },
    REFUSED_STEP,
    { tool: "users_lock", arguments: { identifier: "bob" } },
  ];
  await planAndRun("jc apply", ["apply", file("job.json", JSON.stringify(job("Lyon", "erin")))]);
  await planAndRun("jc undo", ["undo"]);
  await planAndRun("jc users offboard", ["users", "offboard", "uma", "--new-manager", "alice"]);
  await planAndRun("jc recipe run", ["recipe", "run", "group-sync", "--param=user=alice", "--param=group=Sales"]);
  await planAndRun("a single change", ["users", "update", "bob", "--department", "Legal"], ["--plan"]);
  await planAndRun("a batch", ["users", "suspend", "--from-file", file("list.txt", "dave\numa\nnobody\n")]);
  await planAndRun("a job with a warning", ["users", "offboard", "alice", "--new-manager", "dave"], ["--plan"]);
  const people = "operation,username,email\ncreate,zoe,zoe@example.com\nupdate,bob,alice@example.com\ndelete,dave,\n";
  await planAndRun("jc bulk users", ["bulk", "users", "--file", file("users.csv", people)]);
  await planAndRun("jc bulk user-groups", ["bulk", "user-groups", "--file", file("groups.csv", "name\nOslo\n")]);
  const agent = await jc.mcp();
  try {
    const call = async (tool, args) => JSON.parse((await agent.call(tool, args)).text);
    const changes = job("Porto", "carol");
    note("changes_apply, planned", await call("changes_apply", { changes }));
    note("changes_apply", await call("changes_apply", { changes, execute: true }));
    note("users_update, planned", await call("users_update", { identifier: "bob", department: "Sales" }));
  } finally {
    await agent.close();
  }
  return results;
}
