// A stand-in for JumpCloud's API. It is written from JumpCloud's descriptions and never from the tools, so that it
// cannot share their mistakes.

import { isRow, tryParse } from "./base-json.ts";
import { ACCESS_ROUTES } from "./sandbox-api-access.ts";
import { ADMIN_ROUTES } from "./sandbox-api-admin.ts";
import { ALERT_ROUTES } from "./sandbox-api-alerts.ts";
import { DEVICE_ROUTES } from "./sandbox-api-devices.ts";
import { DIRECTORY_ROUTES } from "./sandbox-api-directory.ts";
import { GRAPH_ROUTES } from "./sandbox-api-graph.ts";
import { INSIGHTS_ROUTES } from "./sandbox-api-insights.ts";
import { INTEGRATION_ROUTES } from "./sandbox-api-integrations.ts";
import { INVENTORY_ROUTES } from "./sandbox-api-inventory.ts";
import { REPORT_ROUTES } from "./sandbox-api-reports.ts";
import { authenticate, type Credentials, checkOrgHeader, issueToken } from "./sandbox-auth.ts";
import { eventEmitter } from "./sandbox-events.ts";
import { growOrg } from "./sandbox-generate.ts";
import { ApiRefusal, reply, router } from "./sandbox-http.ts";
import { forgetIndexes } from "./sandbox-index.ts";
import type { SandboxOrg } from "./sandbox-org.ts";
import { seedOrg } from "./sandbox-seed.ts";

const KEPT_REQUESTS = 10_000;
const MAX_BODY_BYTES = 8 * 1024 * 1024;
const TOKEN_PATH = "/oauth2/token";

const dispatch = router({
  ...DIRECTORY_ROUTES,
  ...GRAPH_ROUTES,
  ...DEVICE_ROUTES,
  ...ACCESS_ROUTES,
  ...INTEGRATION_ROUTES,
  ...INVENTORY_ROUTES,
  ...INSIGHTS_ROUTES,
  ...ADMIN_ROUTES,
  ...ALERT_ROUTES,
  ...REPORT_ROUTES,
});

/** A request as it arrived. `path` is still percent-encoded; a JSON or form body is parsed, any other is text. */
interface SandboxRequest {
  method: string;
  path: string;
  query: URLSearchParams;
  headers: Headers;
  body: unknown;
}

/** How to start a sandbox. By default it takes a free port and answers at once. */
export interface SandboxOptions {
  port?: number;
  /** Pads the org to this many users. */
  users?: number;
  /** With either of these, the org is grown to that many, in the shape of a real one. */
  devices?: number;
  groups?: number;
  latencyMs?: number;
  apiKey?: string;
  orgId?: string;
  /** Sees each request after it is recorded and may answer instead; `proceed` runs the normal handling. */
  intercept?: (request: SandboxRequest, proceed: () => Promise<Response>) => Response | Promise<Response> | undefined;
}

/** A running stand-in for JumpCloud's API. */
export interface Sandbox extends Credentials {
  url: string;
  orgId: string;
  /** The environment variables that point `jc` at it. */
  env: Record<string, string>;
  /** The latest 10,000 requests, oldest first. */
  requests: SandboxRequest[];
  org: SandboxOrg;
  stop(): Promise<void>;
}

async function readBody(request: Request): Promise<unknown> {
  const text = await request.text();
  const type = request.headers.get("content-type") ?? "";
  if (text === "") return undefined;
  if (type.startsWith("application/x-www-form-urlencoded")) return Object.fromEntries(new URLSearchParams(text));
  return (type.startsWith("application/json") ? tryParse(text) : undefined) ?? text;
}

function handle(
  org: SandboxOrg,
  credentials: Credentials,
  emitting: ReturnType<typeof eventEmitter>,
  { method, path, query, headers, body }: SandboxRequest,
): Response {
  if (method === "POST" && path === TOKEN_PATH) return issueToken(org, credentials, headers, body);
  try {
    authenticate(org, credentials, headers);
    checkOrgHeader(org, path, headers.get("x-org-id"));
    if (org.unconfigured.some((prefix) => path.startsWith(prefix))) throw new ApiRefusal(404, "Not Found");
    if (org.unlicensed.some((prefix) => path.startsWith(prefix))) throw new ApiRefusal(402, "Payment Required");
    if (body !== undefined && !(isRow(body) && headers.get("content-type")?.startsWith("application/json"))) {
      throw new ApiRefusal(400, "the body must be a JSON object, sent as application/json");
    }
    const call = { org, path, query, headers, body: isRow(body) ? body : {} };
    return emitting({ ...call, method }, () => dispatch(method, call));
  } catch (error) {
    if (!(error instanceof ApiRefusal)) throw error;
    return reply(error.status, { message: error.message });
  } finally {
    if (method !== "GET") forgetIndexes();
  }
}

/** Serves a fresh invented org on loopback until it is stopped. Nothing is written to disk. */
export function startSandbox(options: SandboxOptions = {}): Sandbox {
  const org = seedOrg(options.orgId, options.users);
  const { devices = 0, groups = 0 } = options;
  if (devices > 0 || groups > 0) growOrg(org, { devices, groups });
  const credentials = {
    apiKey: options.apiKey ?? "sandbox-api-key",
    clientId: "sandbox-client",
    clientSecret: "sandbox-client-secret",
  };
  const requests: SandboxRequest[] = [];
  const emitting = eventEmitter();
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: options.port ?? 0,
    development: false,
    reusePort: false,
    idleTimeout: 0,
    maxRequestBodySize: MAX_BODY_BYTES,
    async fetch(incoming: Request): Promise<Response> {
      const { pathname: path, searchParams: query } = new URL(incoming.url);
      const request = {
        method: incoming.method,
        path,
        query,
        headers: new Headers(incoming.headers),
        body: await readBody(incoming),
      };
      if (requests.push(request) > KEPT_REQUESTS) requests.shift();
      if (options.latencyMs) await Bun.sleep(options.latencyMs);
      const proceed = async (): Promise<Response> => handle(org, credentials, emitting, request);
      return (await options.intercept?.(request, proceed)) ?? proceed();
    },
    error: (error: Error): Response => reply(500, { message: error.message }),
  });
  const url = `http://127.0.0.1:${server.port}`;
  const env = {
    JC_API_KEY: credentials.apiKey,
    JC_API_BASE_URL: `${url}/api`,
    JC_API_V2_BASE_URL: `${url}/api/v2`,
    JC_INSIGHTS_BASE_URL: `${url}/insights/directory/v1`,
    JC_OAUTH_TOKEN_URL: url + TOKEN_PATH,
  };
  return {
    ...credentials,
    url,
    orgId: org.id,
    env,
    requests,
    org,
    stop: () => server.stop(true),
  };
}
