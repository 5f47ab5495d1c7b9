// Reads the shape and the version of each stored format from the code that writes it.

import { readFileSync } from "node:fs";
import { VERSION as STORE_VERSION } from "../../lib/job-schema.ts";

/**
 * `file` writes the version, and `types` are the interfaces that are stored, by their files. An object that is written
 * out in `file` counts too. The logs are open: their readers are told to accept more fields, so only a loss is a change.
 */
export const FORMATS = {
  intent: { file: "audit-intent.ts", types: { "audit-intent.ts": "Intent", "record-format.ts": "Draft" } },
  "sink cursor": {
    file: "sink-cursor.ts",
    types: {
      "sink-cursor.ts": "Cursor Track Rotated Loss Rejected",
      "sink-item.ts": "Memory",
      "audit-file.ts": "LogPosition",
    },
  },
  "signer's head": { file: "signer-head.ts" },
  "next key": { file: "signer-key.ts" },
  "stamp state": { file: "signer-timestamp-state.ts", types: { "signer-timestamp-state.ts": "StampState" } },
  "archive note": { file: "retention-archive-note.ts", types: { "retention-archive-note.ts": "ArchiveNote Archive" } },
  approvers: { file: "record-approvers.ts", types: { "record-approvers.ts": "Passkey" } },
  "request's ending": { file: "approval-page-outcomes.ts" },
  snapshot: { file: "snapshot-format.ts", types: { "snapshot-format.ts": "Header HashedHeader Pieces" } },
  extract: { file: "record-extract.ts", types: { "record-extract.ts": "Statement Chosen Searched Withheld" } },
  review: { file: "evidence-review.ts", types: { "evidence-review.ts": "Opening Closing" } },
  "relay note": { file: "approval-listener.ts" },
  "operator's sign-in": { file: "caller-operator.ts", types: { "caller-device-flow.ts": "SignIn" } },
  "job store": {
    version: STORE_VERSION,
    types: { "job-stored.ts": "StoredJob StoredStep StoredCall", "directory-effect.ts": "Ref FieldChange" },
  },
  "plain record": { file: "audit-log.ts", types: { "audit-record.ts": "AuditRecord" }, isOpen: true },
  "signed record": {
    file: "signer-record.ts",
    types: {
      "record-format.ts": "SignedRecord Provenance",
      "record-plan.ts": "SignedPlan SignedResult PlaceInJob NamedResource",
    },
    isOpen: true,
  },
};

/** The frozen shapes know some types by other names. A type's name is not stored, so it may change. */
const FROZEN_AS = {
  HashedHeader: "Sealed",
  LogPosition: "Place",
  NamedResource: "Named",
  PlaceInJob: "SetPlace",
  ReportScope: "Scope",
  SignedRecord: "Manifest",
  SnapshotPart: "Part",
};
const asFrozen = (field) => field.replace(/\b[A-Z]\w+/g, (name) => FROZEN_AS[name] ?? name);

const codeOf = (file) =>
  readFileSync(new URL(`../../lib/${file}`, import.meta.url), "utf8").replace(/\/\*\*[\s\S]*?\*\//g, "");

/** Each field of an interface, at any depth, with its type. */
function fieldsOf(file, name) {
  const body = new RegExp(`interface ${name}\\b[^{]*\\{\\n([\\s\\S]*?)\\n\\}`).exec(codeOf(file))[1];
  const path = [name];
  const fields = [];
  for (const [token, field, type] of body.matchAll(/(\w+\??): (\{|[^;\n{}]+)|\{|\}/g)) {
    if (field) fields.push(`${[...path, field].join(".")}: ${type.trim()}`);
    if (token === "}") path.pop();
    else if (token.endsWith("{")) path.push(field ?? "");
  }
  return fields;
}

/** A format's version, and its fields in order. */
export function shapeOf({ file = undefined, version = undefined, types = {} }) {
  const code = file ? codeOf(file) : "";
  const declared = Object.entries(types).flatMap(([from, names]) =>
    `${names}`.split(" ").flatMap((name) => fieldsOf(from, name).map(asFrozen)),
  );
  const written = [...code.matchAll(/JSON\.stringify\(\s*\{([^{}]*\bv: [^{}]*)\}/g)].flatMap(([, body]) =>
    body
      .split(",")
      .map((part) => part.split(":")[0].trim())
      .filter(Boolean),
  );
  return {
    version: version ?? Number((/const \w*VERSION = (\d+)/.exec(code) ?? /\bv: (\d+)/.exec(code))[1]),
    fields: [...new Set([...declared, ...written])].sort(),
  };
}
