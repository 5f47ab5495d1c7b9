// A request and a reply as plain data, which tools can use without the means to send.

/** One request to JumpCloud, as plain data. */
export interface ApiRequest {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  api: "v1" | "v2" | "insights";
  /** The segments below the API's base. The client encodes each, so that no argument can reach another route. */
  path: readonly string[];
  query?: readonly (readonly [name: string, value: string])[];
  /** Sent as given, such as `x-query-dsl: v2`. They cannot replace the credential or the org ID. */
  headers?: Record<string, string>;
  body?: unknown;
  /** Statuses besides 2xx that count as success, such as 409 for "already a member". */
  accept?: readonly number[];
}

/** A successful reply. */
export interface ApiReply {
  status: number;
  headers: Headers;
  /** Parsed JSON, or undefined where there was none. */
  body: unknown;
  /** Whether JumpCloud said 429 on the way, so that a caller with several requests under way can slow down. */
  throttled: boolean;
}

/** What a tool has of JumpCloud. It sends GET, and POST to the routes that only read, and refuses the rest. */
export type Reader = (request: ApiRequest) => Promise<ApiReply>;

/** Whether a request cannot change anything. */
export function onlyReads({ method, api, path }: ApiRequest): boolean {
  if (method !== "POST") return method === "GET";
  if (api === "v2") return path.join("/") === "activedirectories/translation-rules/preview" && path.length === 3;
  return (api === "v1" && path[0] === "search") || (api === "insights" && path[0] === "events");
}

/** Whether a request sets fields of something that exists. Either method may carry the whole object. */
export function isUpdate(request: { method?: string } | undefined): boolean {
  return request?.method === "PUT" || request?.method === "PATCH";
}

/** How many more times a request is sent after a failure that may pass. */
export const RETRIES = 3;

/** Whether a change may be sent again although JumpCloud may have acted on it. */
export const isRepeatable = ({ method }: { method: string }): boolean => method !== "POST";

/** Where each API lies on its host. */
export const API_PATHS = { v1: "/api", v2: "/api/v2", insights: "/insights/directory/v1" };

/** A request's path and query below its API's base, encoded. What is signed and what is sent are both this text. */
export function encodedPath({ path, query = [] }: ApiRequest): string {
  const encode = (text: string): string => encodeURIComponent(text.toWellFormed());
  const search = query.map((pair) => pair.map(encode).join("=")).join("&");
  return `/${path.map(encode).join("/")}${search && `?${search}`}`;
}

/** The form of nearly every ID that JumpCloud gives. */
export const OBJECT_ID = /^[0-9a-f]{24}$/i;
