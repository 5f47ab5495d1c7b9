// The tools that create a Windows policy from OMA-URI settings or registry values.

import { readTextFile } from "./base-decode.ts";
import { JcError } from "./base-errors.ts";
import { asText, isRow, type Row, rowsIn, valueAt } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { arg, jsonArg } from "./define-args.ts";
import type { Family } from "./define-family.ts";
import { createTool } from "./define-family-changes.ts";
import type { Tool } from "./define-tool.ts";
import { resolveIfAny } from "./directory-resolve.ts";
import { POLICY, POLICY_TEMPLATE } from "./jumpcloud-kinds-plain.ts";
import { DEFINE_POLICY } from "./tools-same-effect.ts";
import { checkedRows, type MdmRowKind, OMA_URI, REGISTRY, rowInFlag, rowsInText } from "./tools-windows-mdm-rows.ts";

/** What these make is an ordinary policy, which `policies_delete` removes. */
const policies: Family = {
  kind: POLICY,
  prefix: "policies",
  toolset: "policies",
  about: "",
  columns: ["policy_id", "policy_name", "jc_template_name"],
  sample: "",
  does: { create: [DEFINE_POLICY] },
};

interface Custom {
  noun: string;
  kind: MdmRowKind;
  template: string;
  field: string;
  description: string;
  help: string;
  example: string;
}

function commandLine({ kind }: Custom): Tool["commandLine"] {
  const { word, fields } = kind;
  return {
    flags: {
      [word]: arg.strings(`One ${word}: ${fields.map((field) => `${field}=…`).join(",")}.`),
      [`${word}s_file`]: arg.string(`A file that holds a JSON array of {${fields.join(", ")}}.`),
    },
    replaces: [`${word}s`],
    toArguments({ [word]: flags = [], [`${word}s_file`]: file }) {
      const rows = [
        ...(typeof file === "string" ? rowsInText(kind, readTextFile(file)) : []),
        ...(flags as string[]).map((text) => rowInFlag(kind, text)),
      ];
      if (rows.length > 0) return { [`${word}s`]: JSON.stringify(rows) };
      throw new JcError("USAGE_ERROR", `the policy has no ${word}`, `Give --${word} or --${word}s-file.`);
    },
  };
}

function policyTool(custom: Custom): Tool {
  const { noun, kind, template: templateName, field: fieldName } = custom;
  const plural = `${kind.word}s`;
  const rowsOf = (args: Row): ReturnType<typeof checkedRows> => checkedRows(kind, asText(args[plural]));
  const creating = createTool(policies, {
    description: `${custom.description} It applies to no device until it is bound to one.`,
    input: {
      policy_name: arg.string("The policy's name.", { required: true, flag: "name" }),
      // Which values are secrets is known only once the rows have been checked.
      [plural]: { ...jsonArg(custom.help, { conceal: () => REDACTED }), required: true },
    },
    commandLine: commandLine(custom),
    example: custom.example,
    async body(args, context) {
      const rows = rowsOf(args);
      const template = await resolveIfAny(context, POLICY_TEMPLATE, templateName);
      const field = rowsIn(template?.data.configFields).find(({ name }) => name === fieldName);
      if (!template || !field) {
        const message = `this org has no policy template ${templateName} with the field ${fieldName}`;
        throw new JcError("RESOURCE_NOT_FOUND", message, "Turn on Windows MDM in JumpCloud's console.");
      }
      const setting = { configFieldID: field.id, configFieldName: fieldName, value: rows.map(kind.sent) };
      const values = [rows.some(kind.isSecret) ? { ...setting, sensitive: true } : setting];
      return { name: args.policy_name, template: { id: template.id }, values };
    },
    amend(body, args) {
      const rows = rowsOf(args).map((row) =>
        kind.isSecret(row) ? { ...row, [kind.fields.at(-1) ?? ""]: REDACTED } : row,
      );
      const made = {
        policy_name: body.name,
        jc_template_id: valueAt(body, ["template", "id"]),
        jc_template_name: templateName,
        [plural]: rows,
        executed: true,
      };
      return {
        changes: [
          { field: "name", before: undefined, after: body.name },
          { field: "values", before: undefined, after: rows, opaque: true },
        ],
        impact: ["It reaches no device until it is bound to one, or to a group."],
        vetted: { [plural]: JSON.stringify(rows) },
        answer: (reply) => (isRow(reply?.body) ? { json: { policy_id: reply.body.id, ...made } } : { text: "Done." }),
      };
    },
  });
  const name = `windows_mdm_${noun.replace("-", "_")}_create_policy`;
  return { ...creating, name, command: `windows-mdm ${noun} create-policy` };
}

export const WINDOWS_MDM_TOOLS: Tool[] = [
  policyTool({
    noun: "oma-uri",
    kind: OMA_URI,
    template: "custom_oma_uri_mdm_windows",
    field: "uriList",
    description: "Create a Windows policy from OMA-URI settings.",
    help: "A JSON array of {uri, format, value}, all text. The format is int, chr, float, bool, xml or b64.",
    example:
      "--name 'No camera' --setting uri=./Device/Vendor/MSFT/Policy/Config/Camera/AllowCamera,format=int,value=0",
  }),
  policyTool({
    noun: "registry",
    kind: REGISTRY,
    template: "custom_registry_keys_policy_windows",
    field: "customRegTable",
    description: "Create a Windows policy that sets registry values under HKLM.",
    help: "A JSON array of {location, name, type, data}, all text. The type is DWORD, QWORD, String, expandString or multiString.",
    example: String.raw`--name 'No autorun' --key 'location=SOFTWARE\Policies\Example,name=NoAutorun,type=DWORD,data=1'`,
  }),
];
