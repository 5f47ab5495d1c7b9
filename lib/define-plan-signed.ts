// Turns a tool's plan into the one value that is shown, approved and signed, and says what came back.

import { asText, defined, isRow, type Row, valueAt } from "./base-json.ts";
import { REDACTED, type Redactor } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import type { Plan } from "./define-plan.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { API_PATHS, type ApiReply, type ApiRequest, encodedPath } from "./jumpcloud-request.ts";
import { canonical, type Provenance } from "./record-format.ts";
import { type Digest, isDigest, type NamedResource, type SignedPlan, type SignedResult } from "./record-plan.ts";

const MOST_RESOURCES = 1000;
/** Three quarters of what ssh-agent signs, so that names never keep a record from being signed. */
const LONGEST_NAMED_LIST = 192 * 1024;
const LONGEST_NAME = 256;
/** The fields in which JumpCloud's routes name what they have made or started. */
const NEW_ID_FIELDS = [
  "_id",
  "id",
  "workflowInstanceId",
  "accessId",
  "scheduledJobId",
  "objectId",
  "jobId",
  "runId",
  "alertNoteObjectId",
];

/** A plan as it is signed, and the masked values that its hashes stand for, which may be shown but never logged. */
export interface SealedPlan {
  plan: SignedPlan;
  hashed: Map<string, unknown>;
  /** The list behind the hash of the plan's resources, where it has one. */
  resources?: Provenance["resources"];
}

/** What of a plan is shown and signed. */
export type Shown = Omit<Plan, "answer" | "effects">;

const sha256 = (value: unknown): string =>
  Bun.CryptoHasher.hash("sha256", typeof value === "string" ? value : canonical(value), "hex");

function named({ type, id, name, today, ...own }: Omit<Subject, "data"> & { data?: Row }): NamedResource {
  const data = today?.data ?? own.data ?? {};
  const former = today && today.name !== name ? [`at present called ${quoted(today.name)}`] : [];
  const person = [[data.firstname, data.lastname].filter(Boolean).join(" "), data.email, data.department];
  const about = (type === "user" ? person : former).filter(Boolean).map(asText).join(", ").slice(0, LONGEST_NAME);
  return { type, id, name: name.slice(0, LONGEST_NAME), ...(about && { about }) };
}

function resourcesOf(all: NamedResource[]): [SignedPlan["resources"], SealedPlan["resources"]?] {
  // The first mention of a resource is the one with its name.
  const [target, ...others] = [...Map.groupBy(all, ({ id }) => id).values()].map(([first]) => first as NamedResource);
  // Lookups end in any order, and the same state must give the same plan.
  const distinct = [target as NamedResource, ...others.sort((a, b) => (a.id < b.id ? -1 : 1))];
  if (distinct.length <= MOST_RESOURCES) return [distinct];
  const ids = distinct.map(({ id }) => id).sort();
  const list = distinct.map(({ type, id, name }) => ({ type, id, name }));
  const fits = Buffer.byteLength(canonical(list)) <= LONGEST_NAMED_LIST;
  return [{ count: ids.length, sha256: sha256(ids) }, fits ? list : ids];
}

/** The hash of a request's body, with its secrets masked. */
export const bodyHash = (body: unknown, redactor: Redactor): string => sha256(canonical(redactor.value(body)));

function requestOf(request: ApiRequest, redactor: Redactor): SignedPlan["request"] {
  const { method, api, body } = request;
  return {
    method,
    path: API_PATHS[api] + encodedPath(request),
    ...(body !== undefined && { body_sha256: bodyHash(body, redactor) }),
  };
}

/** Seals a plan that touched these resources. Secrets are masked before anything is hashed, so no hash helps to guess one. */
export function sealed(plan: Shown, touched: readonly Subject[], redactor: Redactor): SealedPlan {
  const hashed = new Map<string, unknown>();
  const digest = (value: unknown): Digest => {
    const hash = sha256(value);
    hashed.set(hash, value);
    return { sha256: hash };
  };
  const recorded = (value: unknown, field: string, opaque = false): unknown => {
    const masked = redactor.value(value, field) ?? null;
    // A value that only looks like a hash is hashed too, so that it cannot pass for one.
    return (opaque && masked !== null && masked !== REDACTED) || isDigest(masked) ? digest(masked) : masked;
  };
  const sentences = (texts: string[] | undefined): string[] | undefined =>
    texts?.length ? texts.map((text) => redactor.text(text, true)) : undefined;
  const target = named({ ...plan.subject, name: plan.subject.name || plan.target });
  const others = [...touched, ...(plan.others ?? [])].map(named).filter(({ id }) => id && id !== target.id);
  const [resources, list] = resourcesOf([target, ...others]);
  const signed = defined({
    action: plan.action,
    resource: plan.resource,
    target,
    resources,
    changes: (plan.changes ?? []).map(({ field, before, after, opaque }) => ({
      field,
      before: recorded(before, field, opaque),
      after: recorded(after, field, opaque),
    })),
    scripts: plan.scripts?.map(({ name, text }) => ({ name, ...digest(redactor.value(text, "command")) })),
    notes: sentences(plan.notes) ?? [],
    impact: sentences(plan.impact),
    warnings: sentences(plan.warnings),
    irreversible: plan.irreversible ?? false,
    request: plan.request && requestOf(plan.request, redactor),
  });
  return { plan: signed, hashed, resources: list };
}

/** The ID in a reply. The newer services put it in a wrapper, or in two: `{authConfig: {apiKeyConfig: {objectId}}}`. */
function newIdIn(row: unknown, wrappers = 2): string | undefined {
  const own = NEW_ID_FIELDS.map((field) => valueAt(row, [field]));
  const inner = isRow(row) && wrappers > 0 ? Object.values(row).map((each) => newIdIn(each, wrappers - 1)) : [];
  return [...own, ...inner].find((value): value is string => typeof value === "string" && value !== "");
}

/** What came back for a request, in which `made` gave the real IDs. */
export function resultOf(
  { method }: ApiRequest,
  { status, body }: ApiReply,
  made: Record<string, string>,
): SignedResult {
  const id = newIdIn([body].flat()[0]);
  const alreadySo = status >= 300;
  return defined({
    status,
    id: method === "POST" && !alreadySo ? id?.slice(0, LONGEST_NAME) : undefined,
    made: Object.keys(made).length > 0 ? made : undefined,
    changed: alreadySo ? false : undefined,
  });
}
