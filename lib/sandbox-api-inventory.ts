// The sandbox's routes for assets and SaaS Management.

import { isRow, type Row } from "./base-json.ts";
import { ApiRefusal, accept, findById, type RouteCall, type Routes, reply } from "./sandbox-http.ts";
import { listReply, wholeNumber } from "./sandbox-list.ts";
import { type CollectionName, idOf } from "./sandbox-org.ts";
import { resourceRoutes, type ServedResource } from "./sandbox-resource.ts";

const SAAS = "/api/v2/saas-management";
const BY_OFFSET = { takes: "limit offset", wrap: "results", omitsEmpty: true } as const;
const SAAS_FIELDS = `status!:NEWLY_DISCOVERED|APPROVED|UNAPPROVED|IGNORED owner_user_id custom_restriction_message
  access_restriction:NO_ACTION|WARNING|BLOCK|DISMISSIBLE_WARNING|DEFAULT_ACTION`;

/** The asset fields that are not text, each with the shape of its value. */
const ASSET_TYPES: Record<string, (value: unknown) => unknown> = {
  Status: (value) => accept(value, "id!"),
  "Purchase Cost": (value) => accept(value, "amount!:number currency!"),
  Quantity: (Quantity) => accept({ Quantity }, "Quantity:number"),
  Insured: (Insured) => accept({ Insured }, "Insured:boolean"),
};

/** Asset fields are written as `{Label: value}` and read as `{Label: {value}}`. A reference is written as `{id}`. */
function prepareAsset(asset: Row, { body }: RouteCall, before?: Row): void {
  if (!isRow(body.fields)) throw new ApiRefusal(400, "fields is required");
  const written = Object.entries(body.fields).map(([label, value]) => {
    if (Object.hasOwn(ASSET_TYPES, label)) ASSET_TYPES[label]?.(value);
    else if (typeof value !== "string") throw new ApiRefusal(400, `${label} is invalid: expected text`);
    return [label, { value }];
  });
  asset.fields = { ...(before?.fields as Row | undefined), ...Object.fromEntries(written) };
}

/** An application takes its name from the catalog, or from `app_name` if it is not in there. */
function prepareSaas(application: Row, { org, body }: RouteCall): void {
  const listed = org.saasCatalog.find(({ id }) => id === application.catalog_app_id);
  application.name = listed?.name ?? body.app_name ?? application.name ?? "";
}

function assets(kind: string, rows: CollectionName): ServedResource {
  return {
    path: `/api/v2/assets/${kind}`,
    rows,
    list: { takes: "limit skip", wrap: "results" },
    body: "fields!:object",
    create: 201,
    put: "merge",
    remove: 204,
    prepare: prepareAsset,
  };
}

const RESOURCES: ServedResource[] = [
  assets("devices", "deviceAssets"),
  assets("accessories", "accessoryAssets"),
  assets("locations", "locationAssets"),
  {
    path: "/api/v2/softwareapps",
    rows: "softwareApps",
    list: { takes: "limit skip sort filter" },
    body: "displayName settings:array",
    defaults: { displayName: "", settings: [] },
    create: 201,
    put: "replace",
    remove: 204,
  },
  {
    path: "/api/v2/softwareapps/:parent/statuses",
    rows: "softwareStatuses",
    parent: "softwareApps",
    list: { takes: "limit skip sort filter" },
    get: false,
  },
  {
    path: `${SAAS}/applications`,
    rows: "saasApplications",
    list: { ...BY_OFFSET, only: "catalog_app_id owner_user_id status access_restriction custom_restriction_message" },
    body: `${SAAS_FIELDS} catalog_app_id`,
    updateBody: SAAS_FIELDS,
    defaults: { access_restriction: "DEFAULT_ACTION" },
    create: 201,
    put: "merge",
    remove: 204,
    unique: ["catalog_app_id"],
    prepare: prepareSaas,
  },
  {
    path: `${SAAS}/applications/:parent/accounts`,
    rows: "saasAccounts",
    parent: "saasApplications",
    list: BY_OFFSET,
    remove: 204,
  },
  { path: `${SAAS}/application-licenses`, rows: "saasLicenses", list: BY_OFFSET, get: false },
  { path: `${SAAS}/application-catalog`, rows: "saasCatalog", list: false },
];

function usage(call: RouteCall): Response {
  const { org, params, query } = call;
  const id = idOf(findById(org.saasApplications, params.id));
  const days = wholeNumber("day_count", query.get("day_count"), 0);
  if (days === 0) throw new ApiRefusal(400, "day_count is required");
  const since = Date.now() - days * 86_400_000;
  const rows = org.saasUsage.filter((row) => row.parentId === id && Date.parse(String(row.latest_used_at)) >= since);
  return listReply(call, rows, { takes: "", wrap: "results" });
}

/** Frees the licences of every deleted device, whatever the body says. */
function reclaimLicenses({ org, params }: RouteCall): Response {
  const id = idOf(findById(org.softwareApps, params.id));
  const held = org.softwareStatuses.filter((row) => row.parentId === id);
  const freed = held.filter((row) => !org.systems.some((system) => system._id === row.systemId));
  org.softwareStatuses = org.softwareStatuses.filter((row) => !freed.includes(row));
  const assignedLicenses = held.length - freed.length;
  return reply(200, {
    assignedLicenses,
    availableLicenses: freed.length,
    reclaimedLicenses: freed.length,
    totalLicenses: held.length,
  });
}

/** Assets, software and SaaS management. */
export const INVENTORY_ROUTES: Routes = {
  ...resourceRoutes(RESOURCES),
  [`GET ${SAAS}/applications/:id/usage`]: usage,
  "POST /api/v2/softwareapps/:id/reclaim-licenses": reclaimLicenses,
};
