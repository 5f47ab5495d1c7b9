// Makes the objects of some kinds fit to be sent back, where JumpCloud would misread what it gave.

import { JcError } from "./base-errors.ts";
import { defined, isRow, type Row, valueAt, without } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";

const KEY = "idpPrivateKey";

function holds(config: unknown, setting: string): boolean {
  const value = String(valueAt(config, [setting, "value"]) ?? "");
  return value !== REDACTED && !/^[\s*]*$/.test(value);
}

/** An application's config without its private key, where that is blank or masked and so is no key. */
export function withoutBlankKey<T>(config: T): T | Row {
  return isRow(config) && !holds(config, KEY) ? without(config, [KEY]) : config;
}

/** A certificate with no key beside it means that JumpCloud withheld one. */
export function applicationBody(application: Row): Row {
  const { config = {} } = application;
  if (!holds(config, "idpCertificate") || holds(config, KEY))
    return { ...application, config: withoutBlankKey(config) };
  const remedy = `Give the key again in config, as {"${KEY}": {"value": "…"}}, or make this change in the console.`;
  throw new JcError(
    "INVALID_INPUT",
    "JumpCloud withholds the application's private key, which an update could erase",
    remedy,
  );
}

/** An empty or `immediate` schedule would be taken as an order to run the command now. */
export function commandBody(command: Row): Row {
  const { schedule, commandRunners } = command;
  return defined({
    ...command,
    schedule: schedule === "" || schedule === "immediate" ? undefined : schedule,
    commandRunners: Array.isArray(commandRunners) && commandRunners.length > 0 ? commandRunners : undefined,
  });
}

/** One that is not in the catalog has a name of its own, which is read as `name` and written as `app_name`. */
export function saasApplicationBody(fields: Row, { catalog_app_id, name }: Row): Row {
  return catalog_app_id || !name ? fields : { ...fields, app_name: name };
}

/** A group's rule with no `queryType` is in the newer form, which JumpCloud takes only when it is told so. */
export function groupHeaders({ memberQuery }: Row): Record<string, string> | undefined {
  return isRow(memberQuery) && !memberQuery.queryType ? { "x-query-dsl": "v2" } : undefined;
}
