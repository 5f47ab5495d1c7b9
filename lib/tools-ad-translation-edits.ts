// Checks, plans and undoes edits to a domain's translation rules, whichever tool asks for them.

import { JcError } from "./base-errors.ts";
import { asText, defined, isRow, type Row } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import { below } from "./define-family.ts";
import type { PartialPlan } from "./define-family-changes.ts";
import { noSuchPart, onPart, type Part } from "./define-family-parts.ts";
import { described, nothingToDo, type Plan } from "./define-plan.ts";
import type { ToolContext } from "./define-tool.ts";
import type { Inverse } from "./define-undo.ts";
import { readAll } from "./jumpcloud-pages.ts";
import type { Resolver, Subject } from "./jumpcloud-resolve.ts";
import { ACTIVE_DIRECTORY } from "./jumpcloud-resources.ts";

export const RULE: Part = {
  owner: ACTIVE_DIRECTORY,
  segment: "translation-rules",
  type: "translation_rule",
  noun: "translation rule",
};

/** A tenant was seen to call the ID `objectId`, and JumpCloud's description calls it `id`. */
const withIds = (rule: Row): Row => ({ ...rule, objectId: rule.objectId ?? rule.id, id: rule.objectId ?? rule.id });

/** How the lists of rules depart from the usual. */
export const RULE_LIST = { wrapper: "rules", unsorted: true, shape: withIds };

/** An edit as it is asked for. One with no `id` adds a rule, and one with no `fields` deletes one. */
interface Asked {
  id?: string;
  fields?: Row;
}

/** An edit, with the rule as it is and as it will be. */
interface Edit {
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
    ...{ source, destination },
    sourceType: oneOf("sourceType", sourceType, "PATH EXPR CONSTANT GOLANG_TEMPLATE"),
    direction: oneOf("direction", direction, "EXPORT IMPORT UNSPECIFIED"),
    appliedOn:
      times[0] === undefined ? undefined : [...new Set(times.map((at) => oneOf("appliedOn", at, "CREATE UPDATE")))],
  };
  return own({ ...(isNew && NEW_RULE), ...defined(fields) });
}

/** The edits in the body of a bulk request. */
export function editsIn(bulk: Row): Asked[] {
  const keys = ["insertTranslationRules", "updateTranslationRules", "deleteTranslationRuleObjectIds"];
  const remedy = `Give lists under ${keys.join(", ")}. Each update needs its rule's objectId.`;
  const odd = Object.keys(bulk).find((key) => !keys.includes(key) || !Array.isArray(bulk[key] ?? []));
  if (odd !== undefined) throw invalid(`bulk_json cannot have ${quoted(odd)} as it is given`, remedy);
  const [inserts = [], updates = [], deletes = []] = keys.map((key) => (bulk[key] ?? []) as unknown[]);
  const ids = [...updates.map((rule) => isRow(rule) && rule.objectId), ...deletes];
  if (![...inserts, ...updates].every(isRow) || !ids.every((id) => id && typeof id === "string")) {
    throw invalid("bulk_json has an entry that is not a rule or an ID", remedy);
  }
  if (new Set(ids).size < ids.length) throw invalid("bulk_json names a rule twice", "Name each rule once.");
  if (inserts.length + ids.length === 0) throw invalid("bulk_json asks for nothing", remedy);
  return [
    ...(inserts as Row[]).map((rule) => ({ fields: checkedRule(rule, true) })),
    ...(updates as Row[]).map((rule) => ({ id: asText(rule.objectId), fields: checkedRule(rule, false) })),
    ...deletes.map((id) => ({ id: asText(id) })),
  ];
}

async function rulesOf({ api }: Resolver, domain: Subject): Promise<Row[]> {
  return (await readAll(api, { ...below(ACTIVE_DIRECTORY, domain, RULE.segment), ...RULE_LIST })).map(withIds);
}

/** Whether a stored rule is this one. JumpCloud stores a destination that it does not know as a custom attribute. */
function isSame(stored: Row, wanted: Row): boolean {
  const key = (rule: Row): string => {
    const destination = asText(rule.destination).replace(/^customAttributes\./, "");
    return JSON.stringify(own({ ...rule, destination, appliedOn: [rule.appliedOn ?? []].flat().sort() }));
  };
  return key(stored) === key(wanted);
}

function impactOf({ before, after }: Edit): string {
  const { destination, direction } = after ?? before ?? {};
  const field = `${quoted(asText(destination))} in ${direction === "IMPORT" ? "JumpCloud" : "Active Directory"}`;
  return after
    ? `Syncing a user writes ${field} from ${quoted(asText(after.source))}.`
    : `The rule no longer writes ${field}.`;
}

/** The plan for some edits. In a job, those that are already so are left out of what `sending` is given. */
export async function editsPlanned(
  action: string,
  domain: Subject,
  asked: Asked[],
  context: ToolContext,
  sending: (edits: Edit[]) => Pick<Plan, "request" | "answer">,
): Promise<PartialPlan> {
  const rules = await rulesOf(context, domain);
  const [warnings, restsOn] = [[] as string[], [] as string[]];
  const leftOut = (rule: Row): [] => {
    restsOn.push(asText(rule.id));
    return [];
  };
  const edits = asked.flatMap(({ id, fields }): Edit[] => {
    if (id === undefined) {
      const there = rules.find((rule) => isSame(rule, fields ?? {}));
      if (there && context.inJob) return leftOut(there);
      if (there) warnings.push(`There is such a rule from ${label(fields ?? {})} already.`);
      return [{ after: fields }];
    }
    const rule = rules.find((each) => each.id === id);
    if (!rule) throw noSuchPart(RULE, domain, id);
    const after = fields && own({ ...rule, ...fields });
    if (after && context.inJob && isSame(rule, after)) return leftOut(rule);
    if (after && rule.editable === false) {
      throw new JcError(
        "INVALID_INPUT",
        `JumpCloud does not let the rule from ${label(rule)} be changed`,
        "Leave it out.",
      );
    }
    if (rule.required === true) warnings.push(`JumpCloud marks the rule from ${label(rule)} as required for syncing.`);
    return [{ id, before: own(rule), after }];
  });
  const words = { ...onPart(RULE, action), restsOn };
  if (edits.length === 0) return { ...words, ...nothingToDo(`The rules of ${described(domain)} are already so.`) };
  return {
    ...words,
    others: edits.flatMap(({ id, before = {} }) =>
      id ? { type: RULE.type, id, name: asText(before.destination) } : [],
    ),
    changes: edits.map(({ id = "new", before, after }) => ({ field: `rules.${id}`, before, after })),
    impact: edits.map(impactOf),
    warnings,
    ...sending(edits),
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
      const [made, another] = rules.filter((rule) => isSame(rule, after as Row));
      if (another) return leave("several rules are alike");
      return made ? step("delete", { rule_id: made.id }) : leave("it has been changed or deleted since");
    }
    const { source, destination, direction } = before;
    const back = { source, destination, source_type: before.sourceType, applied_on: before.appliedOn };
    if (!isRow(after)) {
      return direction === "UNSPECIFIED" ? leave("it had no direction") : step("create", { ...back, direction });
    }
    const rule = rules.find(({ id }) => field === `rules.${id}`);
    if (rule && isSame(rule, before)) return [];
    if (!rule || !isSame(rule, after)) return leave("it has been changed or deleted since");
    if (direction === after.direction) return step("update", { rule_id: rule.id, ...back });
    return step("bulk", { bulk_json: JSON.stringify({ updateTranslationRules: [{ objectId: rule.id, ...before }] }) });
  });
  return { steps, cannot };
};
