// Reads JumpCloud's replies, and turns those that are not as expected into errors.

import { type ErrorCode, JcError } from "./base-errors.ts";
import { isRow, type Row, tryParse, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import type { ApiRequest, Reader } from "./jumpcloud-request.ts";

type Address = Pick<ApiRequest, "api" | "path">;

/** A route as an error message names it. */
export function routeName({ api, path }: Address): string {
  return `${api} ${quoted(`/${path.join("/")}`)}`;
}

/** The error for a reply that is not what the route is known to send. It must never pass for an empty result. */
export function unknownShape(address: Address, expected: string): JcError {
  return new JcError(
    "API_ERROR",
    `JumpCloud's reply from ${routeName(address)} is not ${expected}`,
    "Check the region and any JC_API_* overrides. If they are right, the API has changed: please report it.",
  );
}

/** The entries of a list reply: a bare array, or the array under `wrapper`. Null entries are kept, to be counted. */
export function entriesOf(address: Address, body: unknown, wrapper: string): (Row | null)[] {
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
export async function findRow(api: Reader, address: Address): Promise<Row | undefined> {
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
  403: ["PERMISSION_DENIED", "Use a credential whose JumpCloud role allows this."],
  404: ["RESOURCE_NOT_FOUND", "Check the name or ID, and that the org has this feature set up."],
  409: ["INVALID_INPUT", "It conflicts with something that already exists."],
  429: ["RATE_LIMITED", "Wait a minute, then try again."],
};

/** The error for a reply that is not a success. The status decides; the body, of any shape, only adds detail. */
export function apiError(method: string, endpoint: string, status: number, body: string): JcError {
  const fallback = status < 400 ? "jc follows no such redirect. Check the region and base URLs." : "Try again shortly.";
  const [code, remedy] = BY_STATUS[status] ?? ["API_ERROR", fallback];
  const message = valueAt(tryParse(body), ["message"]);
  const detail = (typeof message === "string" ? message : body).trim().slice(0, LONGEST_DETAIL);
  const text = `JumpCloud answered HTTP ${status} to ${method} ${endpoint}${detail ? `: ${detail}` : ""}`;
  return new JcError(code, text, remedy, { status, endpoint });
}

/** The error for a change that may have been made although it did not succeed. */
export function unknownOutcome(cause: JcError): JcError {
  const message = `the outcome is unknown: the change may or may not have been made. ${cause.message}`;
  return new JcError("OUTCOME_UNKNOWN", message, "Look at the target before trying again.", cause.http);
}
