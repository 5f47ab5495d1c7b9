// Decides whether what a step of a job would create is there already, so that running the job again finishes it.

import { JcError } from "./base-errors.ts";
import { asText, isRow, type Row, valueAt, without } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { isSecretName } from "./base-secret-names.ts";
import { printable, quoted } from "./base-text.ts";
import { described, nothingToDo } from "./define-plan.ts";
import { type Resolver, type Resource, resolveIfAny, type Subject } from "./jumpcloud-resolve.ts";
import { unlessRemoved } from "./jumpcloud-set-reads.ts";

const isSecret = (row: Row, name: string): boolean =>
  (isSecretName(name) && typeof row[name] !== "boolean") || (name === "value" && row.sensitive === true);

function hasSecret(value: unknown): boolean {
  if (Array.isArray(value)) return value.some(hasSecret);
  return isRow(value) && Object.entries(value).some(([name, item]) => isSecret(value, name) || hasSecret(item));
}

/** The fields of `wanted` that `held` lacks. Secrets are left out: some are withheld, and none may be guessed at. */
function lacking(held: unknown, wanted: Row): string[] {
  return Object.keys(wanted).filter((name) => !isSecret(wanted, name) && !covers(valueAt(held, [name]), wanted[name]));
}

/** Whether JumpCloud holds a value. It adds fields and entries of its own, and leaves out what is empty or off. */
function covers(held: unknown, wanted: unknown): boolean {
  if (isRow(wanted)) return lacking(held, wanted).length === 0;
  if (!Array.isArray(wanted)) return (held ?? "") === (wanted ?? "") || (wanted === false && (held ?? null) === null);
  const entries = Array.isArray(held) ? held : [];
  const mayHaveMore = wanted.some(isRow) || entries.length === wanted.length;
  return mayHaveMore && wanted.every((item) => entries.some((entry) => covers(entry, item)));
}

/** The refusal of a create, since what bears its name has other values in some fields. */
export class ExistsOtherwise extends JcError {
  constructor(
    readonly existing: Subject,
    readonly fields: string[],
  ) {
    const message = `${described(existing)} exists already, but differs in ${printable(fields.join(", "))}`;
    super("INVALID_INPUT", message, "Update it instead, or choose another name.");
  }
}

/** The parts of a plan that creates nothing, since `existing` has the values `wanted`. Other values are refused. */
export function madeAlready(existing: Subject, wanted: Row): ReturnType<typeof nothingToDo> {
  const other = lacking(existing.data, wanted);
  if (other.length > 0) throw new ExistsOtherwise(existing, other);
  const unchecked = hasSecret(wanted) ? " Its secrets were not compared, and stay as they are." : "";
  return nothingToDo(`${described(existing)} exists already.${unchecked}`);
}

/** The resource that will bear a name once the earlier steps are done, if any. */
export function bearerOf(context: Resolver, resource: Resource, name: string): Promise<Subject | undefined> {
  return unlessRemoved(resolveIfAny(context, resource, name)).catch((error: unknown) => {
    if (!(error instanceof JcError) || error.code !== "AMBIGUOUS_NAME") throw error;
    throw new JcError(error.code, error.message, "Choose another name, or create it outside a job.");
  });
}

/** Refuses a new user whose email address is another's, before any step is sent. */
export async function refuseTakenEmail(context: Resolver, resource: Resource, { email }: Row): Promise<void> {
  if (!resource.alsoNamedBy?.includes("email") || typeof email !== "string") return;
  const owner = await bearerOf(context, resource, email);
  if (!owner || folded(asText(owner.data.email)) !== folded(email)) return;
  const message = `the email ${quoted(email)} belongs to ${described(owner)}`;
  throw new JcError("INVALID_INPUT", message, "Update that one instead, or give another address.");
}

/** The values of a create to compare, without the names that differ from those of `existing` only in letter case. */
export function valuesToCompare({ nameField, alsoNamedBy = [] }: Resource, existing: Subject, data: Row): Row {
  const respelled = [nameField, ...alsoNamedBy].filter(
    (field) => folded(asText(data[field])) === folded(asText(existing.data[field])),
  );
  return without(data, respelled);
}
