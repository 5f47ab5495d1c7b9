import { JcError } from "./base-errors.ts";
import { isRow, type Row } from "./base-json.ts";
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
  // Services built on gRPC leave an empty array out.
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
