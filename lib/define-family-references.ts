// Finds the IDs of other resources in a request's body, so that the signed record can name them.

import { isRow } from "./base-json.ts";
import type { Plan } from "./define-plan.ts";
import { asWhatItIs } from "./record-plan.ts";

type References = NonNullable<Plan["others"]>;

/** The fields that hold IDs, and of what. A value elsewhere that looks like an ID may be a secret, and is left alone. */
const TYPES = new Map(
  Object.entries({
    user: "user users manager owner_user_id",
    user_group: "userGroups restriction_excluded_group_ids",
    device_group: "defaultSystemGroupID defaultIosUserEnrollmentDeviceGroupID defaultDeviceGroupObjectIds",
    administrator: "commandRunners",
    application: "resources excludedApplications",
    ip_list: "ipAddressIn",
    policy_setting: "configFieldID",
    file: "files objectStorageId locationObjectId",
    exempt_member: "memberQueryExemptions",
    asset_reference: "fields",
  }).flatMap(([type, fields]) => fields.split(" ").map((field) => [field, type])),
);

/** These hold IDs of whatever the nearest such field above them does. */
const INHERITING = ["id", "inclusions", "exclusions"];
const ID = /^[0-9a-f][0-9a-f-]{23,35}$/i;
const DEEPEST = 60;

function found(value: unknown, field: string, above: string | undefined, depth: number): References {
  const own = TYPES.get(field);
  const type = own ?? above;
  if (typeof value === "string") {
    return type && (own || INHERITING.includes(field)) && ID.test(value)
      ? [asWhatItIs({ type, id: value, name: value })]
      : [];
  }
  if (depth > DEEPEST) return [];
  if (Array.isArray(value)) return value.flatMap((item) => found(item, field, above, depth + 1));
  return isRow(value) ? Object.entries(value).flatMap(([name, item]) => found(item, name, type, depth + 1)) : [];
}

/** The resources that a body names by ID, each once. */
export function referencesIn(body: unknown): References {
  return [...new Map(found(body, "", undefined, 0).map((reference) => [reference.id, reference])).values()];
}
