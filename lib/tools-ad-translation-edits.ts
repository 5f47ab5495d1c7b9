// Checks, plans and undoes edits to a domain's translation rules, whichever tool asks for them.

import { JcError } from "./base-errors.ts";
import { asText, defined, isRow, type Row } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import type { PartialPlan } from "./define-family-changes.ts";
import { onPart, partOf } from "./define-family-parts.ts";
import { changesTo, described, type Plan } from "./define-plan.ts";
import type { ToolContext } from "./define-tool.ts";
import type { Inverse } from "./define-undo.ts";
import type { Effect } from "./directory-effect.ts";
import type { Resolver } from "./directory-resolve.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { TRANSLATION_RULE } from "./jumpcloud-kinds-owned.ts";

export const RULE = TRANSLATION_RULE;

/** An edit as it is asked for. One with no `id` adds a rule, and one with no `fields` deletes one. */
interface WantedEdit {
  id?: string;
  fields?: Row;
}

/** An edit, with the rule as it is and as it will be. */
interface RuleEdit {
  id?: string;
  before?: Row;
  after?: Row;
}

const FIELDS = ["source", "destination", "sourceType", "direction", "appliedOn"];
/** What a listed rule has besides, so that one can be copied. */
const LISTED = ["id", "objectId", "required", "editable", "default"];
const NEW_RULE = { sourceType: "PATH", direction: "EXPORT", appliedOn: ["CREATE", "UPDATE"] };
const SYNONYMS: Row = { EXPRESSION: "EXPR", TEMPLATE: "GOLANG_TEMPLATE" };

const invalid = (why: string, remedy: string): JcError => new JcError("USAGE_ERROR", why, remedy);
const own = (rule: Row): Row => defined(Object.fromEntries(FIELDS.map((name) => [name, rule[name] ?? undefined])));
const label = ({ source, destination }: Row): string => `${quoted(asText(source))} to ${quoted(asText(destination))}`;

function oneOf(name: string, value: unknown, known: string): string | undefined {
  if (value === undefined) return undefined;
  const word = asText(value).trim().toUpperCase();
  const spelled = asText(SYNONYMS[word] ?? word);
  if (known.split(" ").includes(spelled)) return spelled;
  throw invalid(`${name} cannot be ${quoted(asText(value))}`, `Give one of ${known.replaceAll(" ", ", ")}.`);
}

/** A rule's fields as JumpCloud spells them. JumpCloud would ignore a misspelt one, so that is refused. */
export function checkedRule(given: Row, isNew: boolean): Row {
  const stranger = Object.keys(given).find((name) => ![...FIELDS, ...LISTED].includes(name));
  if (stranger !== undefined) throw invalid(`a rule has no field ${quoted(stranger)}`, `Use ${FIELDS.join(", ")}.`);
  const { source, destination, sourceType, direction, appliedOn } = own(given);
  for (const [name, text] of Object.entries({ source, destination })) {
    const fits = typeof text === "string" ? text.trim() !== "" : text === undefined && !isNew;
    if (!fits) throw invalid(`a rule needs a ${name}`, "Give it as text.");
  }
  const times = [appliedOn ?? []].flat().flatMap((each) => asText(each).split(","));
  const fields = {
    source,
    destination,
    sourceType: oneOf("sourceType", sourceType, "PATH EXPR CONSTANT GOLANG_TEMPLATE"),
    direction: oneOf("direction", direction, "EXPORT IMPORT UNSPECIFIED"),
    appliedOn:
      times[0] === undefined ? undefined : [...new Set(times.map((at) => oneOf("appliedOn", at, "CREATE UPDATE")))],
  };
  return own({ ...(isNew && NEW_RULE), ...defined(fields) });
}

/** The edits in the body of a bulk request. */
export function editsIn(bulk: Row): WantedEdit[] {
  const keys = ["insertTranslationRules", "updateTranslationRules", "deleteTranslationRuleObjectIds"];
  const remedy = `Give lists under ${keys.join(", ")}. Each update needs its rule's objectId.`;
  const odd = Object.keys(bulk).find((key) => !keys.includes(key) || !Array.isArray(bulk[key] ?? []));
  if (odd !== undefined) throw invalid(`bulk_json cannot have ${quoted(odd)} as it is given`, remedy);
  const [inserts = [], updates = [], deletes = []] = keys.map((key) => (bulk[key] ?? []) as unknown[]);
  const ids = [...updates.map((rule) => isRow(rule) && rule.objectId), ...deletes];
  if (![...inserts, ...updates].every(isRow) || !ids.every((id) => id && typeof id === "string")) {
    throw invalid("bulk_json has an entry that is not a rule or an ID", remedy);
  }
  if (inserts.length + ids.length === 0) throw invalid("bulk_json asks for nothing", remedy);
  return [
    ...(inserts as Row[]).map((rule) => ({ fields: checkedRule(rule, true) })),
    ...(updates as Row[]).map((rule) => ({ id: asText(rule.objectId), fields: checkedRule(rule, false) })),
    ...deletes.map((id) => ({ id: asText(id) })),
  ];
}

async function rulesOf({ directory }: Resolver, domain: Subject): Promise<Row[]> {
  return (await directory.list(RULE, domain.id)).map(({ data }) => data);
}

const isTwin = (stored: Row, wanted: Row): boolean => RULE.isTwin?.(stored, wanted) === true;

function effectOf({ id: owner }: Subject, { id = "", before, after }: RuleEdit): Effect {
  const target = { type: RULE.type, id, owner };
  if (!after) return { is: "delete", target, was: {} };
  if (!before) return { is: "create", target, fields: after };
  return { is: "set", target, changes: isTwin(before, after) ? [] : changesTo(before, after) };
}

function impactOf({ before, after }: RuleEdit): string {
  const { destination, direction } = after ?? before ?? {};
  const field = `${quoted(asText(destination))} in ${direction === "IMPORT" ? "JumpCloud" : "Active Directory"}`;
  return after
    ? `Syncing a user writes ${field} from ${quoted(asText(after.source))}.`
    : `The rule no longer writes ${field}.`;
}

/** The plan for some edits. `sending` gives the request for them, or for those that a job finds are not so yet. */
export async function editsPlanned(
  action: string,
  domain: Subject,
  asked: WantedEdit[],
  context: ToolContext,
  sending: (edits: RuleEdit[]) => Pick<Plan, "request" | "answer">,
): Promise<PartialPlan> {
  const rules = await rulesOf(context, domain);
  const editOf = async ({ id: identifier, fields }: WantedEdit): Promise<RuleEdit & { warning?: string }> => {
    if (identifier === undefined) {
      const isThere = rules.some((rule) => isTwin(rule, fields ?? {}));
      return {
        after: fields,
        warning: isThere ? `There is such a rule from ${label(fields ?? {})} already.` : undefined,
      };
    }
    const { id, data: rule } = await partOf(context, RULE, domain, identifier);
    const after = fields && own({ ...rule, ...fields });
    if (after && rule.editable === false && !isTwin(rule, after)) {
      const message = `JumpCloud does not let the rule from ${label(rule)} be changed`;
      throw new JcError("INVALID_INPUT", message, "Leave it out.");
    }
    const warning =
      rule.required === true ? `JumpCloud marks the rule from ${label(rule)} as required for syncing.` : undefined;
    return { id, before: own(rule), after, warning };
  };
  const edits = await Promise.all(asked.map(editOf));
  const ids = edits.flatMap(({ id }) => id ?? []);
  if (new Set(ids).size < ids.length) throw invalid("bulk_json names a rule twice", "Name each rule once.");
  const planOf = (some: typeof edits): PartialPlan => ({
    ...onPart(RULE, action),
    effects: some.map((edit) => effectOf(domain, edit)),
    others: some.flatMap(({ id, before = {} }) =>
      id ? { type: RULE.type, id, name: asText(before.destination) } : [],
    ),
    changes: some.map(({ id = "new", before, after }) => ({ field: `rules.${id}`, before, after })),
    impact: some.map(impactOf),
    warnings: some.flatMap(({ warning }) => warning ?? []),
    ...sending(some),
  });
  return {
    ...planOf(edits),
    ifSo: `The rules of ${described(domain)} are already so.`,
    narrowed: (left) => planOf(edits.filter((_, index) => left[index])),
  };
}

/** Undoes edits by the single tools. A rule that was added is found by its fields, since JumpCloud gives no ID for it. */
export const editsUndone: Inverse = async ({ plan, target }, context) => {
  const rules = await rulesOf(context, target);
  const cannot: string[] = [];
  const steps = plan.changes.toReversed().flatMap(({ field, before, after }) => {
    const step = (verb: string, args: Row): { tool: string; arguments: Row } => ({
      tool: `ad_translation_rules_${verb}`,
      arguments: defined({ identifier: target.id, ...args }),
    });
    const leave = (why: string): [] => {
      cannot.push(`Cannot undo the change to the rule from ${label((after ?? before) as Row)}: ${why}.`);
      return [];
    };
    if (asText([before, after]).includes(REDACTED)) return leave("it holds a secret, which the log does not");
    if (!isRow(before)) {
      const [made, another] = rules.filter((rule) => isTwin(rule, after as Row));
      if (another) return leave("several rules are alike");
      return made ? step("delete", { rule_id: made.id }) : leave("it has been changed or deleted since");
    }
    const { source, destination, direction } = before;
    const back = { source, destination, source_type: before.sourceType, applied_on: before.appliedOn };
    if (!isRow(after)) {
      return direction === "UNSPECIFIED" ? leave("it had no direction") : step("create", { ...back, direction });
    }
    const rule = rules.find(({ id }) => field === `rules.${id}`);
    if (rule && isTwin(rule, before)) return [];
    if (!rule || !isTwin(rule, after)) return leave("it has been changed or deleted since");
    if (direction === after.direction) return step("update", { rule_id: rule.id, ...back });
    return step("bulk", { bulk_json: JSON.stringify({ updateTranslationRules: [{ objectId: rule.id, ...before }] }) });
  });
  return { steps, cannot };
};
