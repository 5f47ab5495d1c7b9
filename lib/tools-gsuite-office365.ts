// The tools for Google Workspace and Microsoft 365, which differ only in their names and paging.

import { JcError } from "./base-errors.ts";
import { isRow, type Row, valueAt } from "./base-json.ts";
import { below, type Family, listTool, partsTool, readTool, rowsBelow } from "./define-family.ts";
import type { Tool } from "./define-tool.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import { GSUITE, OFFICE_365 } from "./jumpcloud-kinds-plain.ts";
import { windowOf } from "./jumpcloud-pages.ts";
import { entriesOf, routeName } from "./jumpcloud-reply.ts";
import type { ApiRequest, Reader } from "./jumpcloud-request.ts";

const MOST_PAGES = 10_000;

/** The names by which a route pages with a token: its size and token parameters, and the reply's next token. */
type TokenPaging = [size: string, token: string, next: string];

async function importable(api: Reader, address: Pick<ApiRequest, "api" | "path">, names: TokenPaging): Promise<Row[]> {
  const [size, parameter, field] = names;
  const pages: Row[][] = [];
  const used = new Set<string>();
  for (let token = ""; !used.has(token) && used.size < MOST_PAGES; ) {
    used.add(token);
    const query = [[size, "100"] as const, ...(token ? [[parameter, token] as const] : [])];
    const { body } = await api({ method: "GET", ...address, query });
    pages.push(entriesOf(address, body, "users").filter(isRow));
    token = String(valueAt(body, [field]) ?? "");
    if (!token) return pages.flat();
  }
  throw new JcError("API_ERROR", `the list at ${routeName(address)} never comes to an end`, "Try again later.");
}

function directoryTools(prefix: string, kind: Kind, sample: string, paging: TokenPaging, columns: string[]): Tool[] {
  const service = kind.noun.replace(" directory", "");
  const family: Family = {
    kind,
    prefix,
    plural: `${service} directories`,
    toolset: "directories",
    about: `Each is a ${service} tenant that JumpCloud syncs users with.`,
    columns: ["id", "name"],
    sample,
  };
  return [
    listTool(family),
    readTool(family),
    partsTool(family, "translation_rules", {
      description: `List which user attributes are synced with ${service}. Each rule has a direction.`,
      rowType: "translation_rule",
      columns: ["id", "builtIn", "direction"],
      list: rowsBelow(kind, "translationrules"),
    }),
    partsTool(family, "import_users", {
      description: `List the ${service} users that could be imported. It only reads, and imports nobody.`,
      rowType: "importable_user",
      sensitivity: "personal",
      columns,
      list: async (directory, { api }, window) =>
        windowOf(await importable(api, below(kind, directory, "import", "users"), paging), window),
    }),
  ];
}

export const CLOUD_DIRECTORY_TOOLS: Tool[] = [
  ...directoryTools(
    "gsuite",
    GSUITE,
    "'Example Workspace'",
    ["limit", "pageToken", "nextPageToken"],
    ["primaryEmail", "givenName", "familyName"],
  ),
  ...directoryTools(
    "office365",
    OFFICE_365,
    "'Example 365'",
    ["top", "skipToken", "skipToken"],
    ["userPrincipalName", "givenName", "surname"],
  ),
];
