// The tools for the rules that map fields between JumpCloud and an Active Directory domain.

import { JcError } from "./base-errors.ts";
import { asText, isRow, type Row, tryParse } from "./base-json.ts";
import { arg, jsonArg, jsonObject, withClear } from "./define-args.ts";
import { updating } from "./define-effect.ts";
import { below, type Family, FILTER, heading, listed, partsTool, rowsBelow, SORT } from "./define-family.ts";
import { actionTool, fieldsToUpdate } from "./define-family-changes.ts";
import { orFromFile } from "./define-file-flags.ts";
import { described, saying } from "./define-plan.ts";
import { type Tool, tool } from "./define-tool.ts";
import { resolve } from "./directory-resolve.ts";
import { ACTIVE_DIRECTORY, USER } from "./jumpcloud-kinds-plain.ts";
import { unknownShape } from "./jumpcloud-reply.ts";
import { checkedRule, editsIn, editsPlanned, editsUndone, RULE } from "./tools-ad-translation-edits.ts";
import { REMAP_AD } from "./tools-same-effect.ts";

const rules: Family = {
  kind: ACTIVE_DIRECTORY,
  prefix: "ad_translation_rules",
  command: "ad translation-rules",
  toolset: "directories",
  about: "",
  columns: ["objectId", "source", "destination", "sourceType", "direction", "appliedOn", "editable"],
  sample: "corp.example.com",
  operand: "ad-domain-or-id",
  does: { create: [REMAP_AD], update: [REMAP_AD], delete: [REMAP_AD], bulk: [REMAP_AD] },
};

const SOURCE = "The field, expression or constant that is read.";
const DESTINATION = "The field that is written.";
const HOW = {
  source_type: arg.string("What the source is. A new rule's is a path if left out.", {
    choices: ["path", "expr", "expression", "constant", "template", "golang_template"],
  }),
  applied_on: arg.strings("When it applies: create, update. A new rule has both if left out."),
};
const UPDATE = { source: arg.string(SOURCE), destination: arg.string(DESTINATION), ...HOW };
const RULE_ID = arg.string("The rule's destination or objectId.", { required: true, operand: "rule-id" });

const BULK = {
  ...jsonArg(
    "JSON with any of insertTranslationRules, updateTranslationRules (each with objectId) and deleteTranslationRuleObjectIds.",
  ),
  required: true,
};
const PREVIEWED = { ...jsonArg("The rules, as a JSON array."), required: true };
const EXAMPLE_RULE = '{"source": "jobTitle", "destination": "title", "sourceType": "PATH", "direction": "EXPORT"}';

const PREVIEW = tool({
  ...heading(rules, "preview", "Show what translation rules would make of a user. Nothing is saved.", {}),
  subjectType: USER.type,
  sensitivity: "personal",
  columns: undefined,
  kind: "read",
  input: {
    rules_json: PREVIEWED,
    user: arg.string("The user's username or ID.", { required: true }),
    ad: arg.string("The Active Directory domain or its ID."),
  },
  commandLine: orFromFile("rules_json", PREVIEWED, "rules_file"),
  example: `--user alice --rules-json '[${EXAMPLE_RULE}]'`,
  async read({ rules_json, user, ad }, context) {
    const given = tryParse(asText(rules_json).trim());
    const list = isRow(given) ? (given.translationRules ?? given.rules) : given;
    if (!Array.isArray(list) || list.length === 0 || !list.every(isRow)) {
      throw new JcError("USAGE_ERROR", "rules_json is not a JSON array of rules", `Write it like [${EXAMPLE_RULE}].`);
    }
    const { id: userObjectId } = await resolve(context, USER, user);
    const activeDirectoryId = ad ? (await resolve(context, ACTIVE_DIRECTORY, ad)).id : undefined;
    const address = { api: "v2", path: [...ACTIVE_DIRECTORY.path, ...RULE.path, "preview"] } as const;
    const translationRules = list.map((rule) => checkedRule(rule, true));
    const sent = { translationRules, userObjectId, activeDirectoryId };
    const { body } = await context.api({ method: "POST", ...address, body: sent });
    if (!isRow(body)) throw unknownShape(address, "an object");
    return { json: body };
  },
});

const replyOr =
  (sentence: string, pick: (body: Row) => unknown) =>
  (reply: { body: unknown } | undefined): { json: unknown } | { text: string } => {
    const picked = isRow(reply?.body) && pick(reply.body);
    return picked ? { json: picked } : { text: sentence };
  };

export const TRANSLATION_RULE_TOOLS: Tool[] = [
  partsTool(rules, "list", {
    description: "List the rules that map fields to and from an Active Directory domain.",
    input: { sort: SORT, filter: FILTER },
    rowType: RULE.type,
    columns: rules.columns,
    list: rowsBelow(ACTIVE_DIRECTORY, RULE),
  }),
  tool({
    ...heading(rules, "recommendations", "List the translation rules that JumpCloud recommends.", {}),
    subjectType: "recommended_translation_rule",
    columns: rules.columns.slice(1),
    kind: "list",
    input: { sort: SORT, filter: FILTER },
    list(args, context, window) {
      // JumpCloud ignores the provider's name in this path.
      const path = [...ACTIVE_DIRECTORY.path, "activedirectory", ...RULE.path, "recommendation"];
      return listed(context, { ...RULE, path, anonymous: true }, args, window);
    },
  }),
  actionTool(rules, "create", {
    description: "Add a translation rule to an Active Directory domain.",
    input: {
      source: arg.string(SOURCE, { required: true }),
      destination: arg.string(DESTINATION, { required: true }),
      direction: arg.string("Export writes to Active Directory, and is the default.", {
        choices: ["export", "import"],
      }),
      ...HOW,
    },
    example: "--source jobTitle --destination title",
    additive: true,
    inverse: editsUndone,
    async plan(domain, { source, destination, direction, source_type, applied_on }, context) {
      const body = checkedRule(
        { source, destination, direction, sourceType: source_type, appliedOn: applied_on },
        true,
      );
      return editsPlanned("create", domain, [{ fields: body }], context, () => ({
        request: { method: "POST", ...below(ACTIVE_DIRECTORY, domain, ...RULE.path), body },
        answer: replyOr(`The rule is added to ${described(domain)}.`, (reply) => reply.translation_rule),
      }));
    },
  }),
  actionTool(rules, "update", {
    description: "Change a translation rule. Its direction cannot change.",
    input: withClear({ rule_id: RULE_ID, ...UPDATE }),
    example: "RULE_ID --applied-on create",
    idempotent: true,
    inverse: editsUndone,
    plan(domain, { rule_id: id, source, destination, source_type, applied_on }, context) {
      const given = fieldsToUpdate({ source, destination, sourceType: source_type, appliedOn: applied_on }, UPDATE);
      return editsPlanned("update", domain, [{ id, fields: checkedRule(given, false) }], context, ([edit]) => {
        const rule = { type: RULE.type, id: edit?.id ?? "", owner: domain.id, name: "", data: edit?.before ?? {} };
        return {
          request: updating(RULE, rule, edit?.after ?? {}).request,
          answer: replyOr(`The rule of ${described(domain)} is changed.`, (reply) => reply.source && reply),
        };
      });
    },
  }),
  actionTool(rules, "delete", {
    description: "Delete a translation rule, so that its field is no longer synced.",
    input: { rule_id: RULE_ID },
    example: "RULE_ID",
    idempotent: true,
    inverse: editsUndone,
    plan: (domain, { rule_id: id }, context) =>
      editsPlanned("delete", domain, [{ id }], context, ([edit]) => ({
        request: { method: "DELETE", ...below(ACTIVE_DIRECTORY, domain, ...RULE.path, edit?.id ?? "") },
        answer: saying(`The rule is deleted from ${described(domain)}.`),
      })),
  }),
  actionTool(rules, "bulk", {
    description: "Add, change and delete several translation rules in one request.",
    input: { bulk_json: BULK },
    commandLine: orFromFile("bulk_json", BULK, "file"),
    example: `--bulk-json '{"insertTranslationRules": [${EXAMPLE_RULE}]}'`,
    columns: [],
    inverse: editsUndone,
    plan: (domain, { bulk_json }, context) =>
      editsPlanned("change", domain, editsIn(jsonObject("bulk_json", bulk_json) ?? {}), context, (edits) => {
        const lists = {
          insertTranslationRules: edits.flatMap(({ id, after }) => (id ? [] : after)),
          updateTranslationRules: edits.flatMap(({ id, after }) => (id && after ? { objectId: id, ...after } : [])),
          deleteTranslationRuleObjectIds: edits.flatMap(({ id, after }) => (after ? [] : id)),
        };
        const body = Object.fromEntries(Object.entries(lists).filter(([, list]) => list.length > 0));
        return {
          request: { method: "POST", ...below(ACTIVE_DIRECTORY, domain, ...RULE.path, "bulk"), body },
          answer: replyOr(`The rules of ${described(domain)} are changed.`, (reply) => reply),
        };
      }),
  }),
  PREVIEW,
];
