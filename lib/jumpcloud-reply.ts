// Reads JumpCloud's replies, and turns those that are not as expected into errors.

import { type ErrorCode, JcError } from "./base-errors.ts";
import { isRow, type Row, tryParse, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { isWebPage } from "./base-web-page.ts";
import type { ApiRequest, Reader } from "./jumpcloud-request.ts";

type RouteAddress = Pick<ApiRequest, "api" | "path">;

/** A route as an error message names it. */
export function routeName({ api, path }: RouteAddress): string {
  return `${api} ${quoted(`/${path.join("/")}`)}`;
}

/** The error for a reply that is not what the route is known to send. It must never pass for an empty result. */
export function unknownShape(address: RouteAddress, expected: string): JcError {
  return new JcError(
    "API_ERROR",
    `JumpCloud's reply from ${routeName(address)} is not ${expected}`,
    "Check the region and any JC_API_* overrides. If they are right, the API has changed: please report it.",
  );
}

/** The entries of a list reply: a bare array, or the array under `wrapper`. Null entries are kept, to be counted. */
export function entriesOf(address: RouteAddress, body: unknown, wrapper: string): (Row | null)[] {
  const entries = isRow(body) ? body[wrapper] : body;
  if (Array.isArray(entries) && entries.every((entry) => entry === null || isRow(entry))) return entries;
  if (isRow(body) && entries === null && !body.totalCount) return [];
  // Services built on gRPC leave an empty array out, and may leave out a count of zero too.
  if (isRow(body) && Object.keys(body).length === 0) return [];
  if (isRow(body) && body.totalCount === 0 && Object.keys(body).every((key) => key === "totalCount" || !body[key])) {
    return [];
  }
  throw unknownShape(address, "a list");
}

/** One object, or undefined where JumpCloud says 404. */
export async function findRow(api: Reader, address: RouteAddress): Promise<Row | undefined> {
  const { status, body } = await api({ method: "GET", api: address.api, path: address.path, accept: [404] });
  if (status === 404) return undefined;
  if (!isRow(body)) throw unknownShape(address, "an object");
  return body;
}

/** A row's ID under either API version's name for it; empty if it has none. */
export function idOf(row: Row): string {
  const id = row._id ?? row.id;
  return typeof id === "string" ? id : "";
}

const LONGEST_DETAIL = 500;

const BY_STATUS: Record<number, [ErrorCode, string]> = {
  400: ["INVALID_INPUT", "Correct the arguments."],
  401: [
    "AUTH_FAILED",
    "The credential is wrong, expired or for another region, or org_id is missing. Run jc auth login.",
  ],
  402: [
    "API_ERROR",
    "The org lacks this feature: its JumpCloud plan does not include it, or it is not enabled. For events, that is Directory Insights.",
  ],
  403: ["PERMISSION_DENIED", "Use a credential whose JumpCloud role allows this."],
  404: ["RESOURCE_NOT_FOUND", "Check the name or ID, and that the org has this feature set up."],
  409: ["INVALID_INPUT", "It conflicts with something that already exists."],
  429: ["RATE_LIMITED", "Wait a minute, then try again."],
};

/** Where to look when something other than JumpCloud seems to have answered. */
export const SOMETHING_BETWEEN =
  "A proxy, firewall or sign-in page may have answered in JumpCloud's place. Check the network and any JC_API_* overrides.";

/** What a body says, in short. Of a web page that is its title. */
function detailOf(body: string): string {
  const message = isWebPage(body) ? (/<title>([^<]*)</i.exec(body)?.[1] ?? "") : valueAt(tryParse(body), ["message"]);
  return (typeof message === "string" ? message : body).trim().slice(0, LONGEST_DETAIL);
}

/**
 * The error for a reply that is not a success. The status decides, and the body only adds detail. A reply that is
 * `foreign`, which says what it is, tells nothing of what the directory holds.
 */
export function apiError(method: string, endpoint: string, status: number, body: string, foreign?: string): JcError {
  const fallback = status < 400 ? "jc follows no such redirect. Check the region and base URLs." : "Try again shortly.";
  const [code, remedy] = BY_STATUS[status] ?? ["API_ERROR", fallback];
  // What passes for a success may hold anyone's data, so no more of it is shown than a title.
  const detail = status >= 300 || isWebPage(body) ? detailOf(body) : "";
  const http = { status, endpoint };
  if (!foreign) {
    const text = `JumpCloud answered HTTP ${status} to ${method} ${endpoint}${detail ? `: ${detail}` : ""}`;
    return new JcError(code, text, remedy, http);
  }
  const text = `${method} ${endpoint} was answered with HTTP ${status} and ${foreign}${detail ? `: ${quoted(detail)}` : ""}`;
  if (status === 429 || status >= 500) return new JcError(code, text, remedy, http);
  return new JcError(status === 401 || status === 403 ? code : "API_ERROR", text, SOMETHING_BETWEEN, http);
}

/** The error for a change that may have been made although it did not succeed. */
export function unknownOutcome(cause: JcError): JcError {
  const message = `the outcome is unknown: the change may or may not have been made. ${cause.message}`;
  const between = cause.suggestion === SOMETHING_BETWEEN ? ` ${SOMETHING_BETWEEN}` : "";
  return new JcError("OUTCOME_UNKNOWN", message, `Look at the target before trying again.${between}`, cause.http);
}
