// The kinds of object that live below another, as an SSH key does below its user.

import { asText, isRow, type Row } from "./base-json.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import { ACTIVE_DIRECTORY, DUO_ACCOUNT, LDAP_SERVER, SAAS_APP, USER } from "./jumpcloud-kinds-plain.ts";
import { ALERT, SERVICE_ACCOUNT } from "./jumpcloud-kinds-wrapped.ts";
import { PLAIN } from "./jumpcloud-query.ts";

/** A kind that has an owner. */
export type OwnedKind = Kind & { owner: Kind };

function below(owner: Kind, segment: string, type: string, noun: string, quirks: Partial<Kind> = {}): OwnedKind {
  return { api: owner.api, path: [segment], type, noun, nameField: "name", ...quirks, owner };
}

const keyItself = ({ public_key }: Row): unknown => asText(public_key).split(/ +/)[1];

/** What a translation rule does. JumpCloud stores a destination that it does not know as a custom attribute. */
function translation({ source, destination, sourceType, direction, appliedOn }: Row): string {
  const field = asText(destination).replace(/^customAttributes\./, "");
  return JSON.stringify([source, field, sourceType, direction, [appliedOn ?? []].flat().sort()]);
}

export const SSH_KEY = below(USER, "sshkeys", "ssh_key", "SSH key", {
  ...PLAIN,
  paging: "none",
  listed: "only",
  isTwin: (held, wanted) => keyItself(held) === keyItself(wanted),
});
export const SAMBA_DOMAIN = below(LDAP_SERVER, "sambadomains", "samba_domain", "Samba domain", {
  update: { method: "PUT", replaces: true },
  writable: ["name", "sid"],
});
export const DUO_APP = below(DUO_ACCOUNT, "applications", "duo_application", "application", { paging: "none" });
export const SAAS_ACCOUNT = below(SAAS_APP, "accounts", "saas_account", "account", {
  alsoNamedBy: ["email"],
  paging: "offset",
});
export const TRANSLATION_RULE = below(ACTIVE_DIRECTORY, "translation-rules", "translation_rule", "translation rule", {
  nameField: "destination",
  wrapper: "rules",
  unsorted: true,
  update: { method: "PUT", replaces: true },
  writable: ["source", "destination", "sourceType", "appliedOn"],
  listed: "only",
  // A tenant was seen to call the ID `objectId`, and JumpCloud's description calls it `id`.
  shape: (rule) => ({ ...rule, objectId: rule.objectId ?? rule.id, id: rule.objectId ?? rule.id }),
  isTwin: (held, wanted) => translation(held) === translation(wanted),
});
export const ALERT_NOTE = below(ALERT, "notes", "alert_note", "note", {
  nameField: "alertNote",
  idField: "alertNoteObjectId",
  wrapper: "notes",
  paging: "none",
  listed: "only",
  isTwin: (held, wanted) => held.alertNote === wanted.alertNote,
});
export const CREDENTIAL = below(SERVICE_ACCOUNT, "auth-config", "credential", "credential", {
  idField: "objectId",
  listed: "only",
  heldIn: "authConfigList",
  shape: (entry) => [entry.apiKeyConfig, entry.clientSecretConfig].find(isRow) ?? {},
});
