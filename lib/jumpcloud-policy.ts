// Knows which settings of a device policy are secrets, and which can be sent back.

import { JcError } from "./base-errors.ts";
import { type Row, rowsIn } from "./base-json.ts";
import { REDACTED, redactorFor } from "./base-redact.ts";
import { isSecretName, isSetting } from "./base-secret-names.ts";
import { printable, quoted } from "./base-text.ts";

function heldBy(settings: unknown, { configFieldID }: Row): Row | undefined {
  return rowsIn(settings).find((each) => each.configFieldID === configFieldID);
}

/** A setting, marked `sensitive` if it is a secret by anything that its policy or template says of it. */
function marked(setting: Row, owner: Row): Row {
  const field = rowsIn(owner.configFields).find(({ id }) => id === setting.configFieldID);
  const [name, { value }] = [String(field?.name), setting];
  const byName = typeof value === "string" && value !== "" && isSecretName(name) && !isSetting(name, value);
  const secret = byName || field?.sensitive === true || heldBy(owner.values, setting)?.sensitive === true;
  return secret ? { ...setting, sensitive: true } : setting;
}

/** A policy in which each secret setting says that it is one, so that it is masked wherever it goes. */
export function markedPolicy(policy: Row): Row {
  if (!Array.isArray(policy.values)) return policy;
  return { ...policy, values: rowsIn(policy.values).map((setting) => marked(setting, policy)) };
}

/** The settings that would be masked on their sender's word alone. */
export function hiddenOnRequest(settings: Row[], owner: Row): Row[] {
  const isMasked = (setting: Row): boolean => (redactorFor({}).value(setting) as Row).value === REDACTED;
  return settings.filter((setting) => {
    const { configFieldID, value } = setting;
    const held = heldBy(owner.values, setting);
    return isMasked(setting) && !isMasked(marked({ ...held, configFieldID, value }, owner));
  });
}

/** What a template may call a secret that it does not mark as one. */
const SECRET_FIELD = /(key|secret|pass(word|phrase|code)?|psk|token|cert(ificate)?|credentials?)\W*$/i;

/** Only free text can be a secret, and only if the template hints at one. Any other value decides what the policy does. */
function mayBeSecret(setting: Row, owner: Row): boolean {
  const field = rowsIn(owner.configFields).find(({ id }) => id === setting.configFieldID);
  const values = [setting.value, heldBy(owner.values, setting)?.value ?? "", field?.defaultValue ?? ""];
  const isText = /text|password|file/i.test(`${field?.displayType ?? "text"}`);
  const names = [field?.name, field?.label, field?.displayType, heldBy(owner.values, setting)?.configFieldName];
  return (
    isText &&
    values.every((value) => typeof value === "string") &&
    names.some((name) => SECRET_FIELD.test(String(name)))
  );
}

/** The settings given for a policy or template, marked. One that it lacks is refused: it might be a secret. */
export function checkedSettings(given: Row[], owner: Row): Row[] {
  const fields = rowsIn(owner.configFields);
  const known = (setting: Row): boolean =>
    fields.some(({ id }) => id === setting.configFieldID) || heldBy(owner.values, setting) !== undefined;
  if (!given.every(known)) {
    const remedy = printable(`Its configFields are: ${fields.map(({ id, name }) => `${id} (${name})`).join(", ")}.`);
    throw new JcError("USAGE_ERROR", "each of values needs a configFieldID that the template has", remedy);
  }
  const disguised = hiddenOnRequest(given, owner).find((setting) => !mayBeSecret(setting, owner));
  if (disguised) {
    const message = `the setting ${quoted(String(disguised.configFieldID))} is no secret, so its value must be shown`;
    throw new JcError("INVALID_INPUT", message, "Give only its configFieldID and value.");
  }
  return given.map((setting) => marked(setting, owner));
}

/** A policy's present settings that are not among those given. They must be fit to send back. */
export function otherSettings(given: Row[], policy: Row): Row[] {
  const kept = rowsIn(policy.values).filter((old) => !heldBy(given, old));
  const withheld = kept.find(({ sensitive, value }) => sensitive === true && /^\**$/.test(String(value ?? "")));
  if (!withheld) return kept;
  const message = `JumpCloud withholds the setting ${quoted(String(withheld.configFieldID))}, which an update would blank`;
  throw new JcError("INVALID_INPUT", message, "Give it again in values.");
}
