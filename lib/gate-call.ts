// Gathers what is known of one call as it goes through the gate, and makes its records from that.

import type { Scope } from "./access-scope.ts";
import type { Operation } from "./approval-channel.ts";
import { newRecord } from "./audit-log.ts";
import type { AuditRecord, Outcome } from "./audit-record.ts";
import { asJcError, type ErrorCode, JcError } from "./base-errors.ts";
import { asText, defined, isRow, type Row, rowsIn, without } from "./base-json.ts";
import { REDACTED, type Redactor, redactorFor } from "./base-redact.ts";
import type { Door } from "./caller.ts";
import type { Job, Step } from "./define-job.ts";
import { bodyHash, type Shown, sealed } from "./define-plan-signed.ts";
import { type PlanView, viewOf } from "./define-plan-view.ts";
import { allArgs } from "./define-schema.ts";
import { asCalledBy, type Tool } from "./define-tool.ts";
import { understood } from "./define-validate.ts";
import { type Effect, isAlias } from "./directory-effect.ts";
import type { Names } from "./directory-resolve.ts";
import { isFreeText, type Redactors } from "./gate-masked-effect.ts";
import type { Ending } from "./gate-result.ts";
import { GATE_ARGUMENTS, keyOfCall } from "./job-steps.ts";
import type { StepEnd, StoredStep } from "./job-stored.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { Approval, Provenance } from "./record-format.ts";
import { isYetToBeMade, type RuleTerms } from "./record-plan.ts";

/** The gate's own refusals, as opposed to calls that went wrong. */
const REFUSALS: ErrorCode[] = [
  "FORBIDDEN",
  "NOT_APPROVED",
  "NOT_CONFIRMED",
  "TARGET_CHANGED",
  "RATE_LIMITED",
  "NOT_RUN",
  "JOB_RUNNING",
  "STORE_UNAVAILABLE",
  "CONFIG_ERROR",
  "INTERRUPTED",
  "SIGNING_UNAVAILABLE",
  "AUDIT_UNAVAILABLE",
  "KEYCHAIN_UNAVAILABLE",
];

/** Bounds on a plain record, so that refused calls cannot fill the disk quickly and every sink takes the record. */
const LONGEST_PARAMETERS = 64 * 1024;
const LONGEST_TEXT = 2000;
const MOST_RESOURCES = 1000;
/** For a change that was sent, which a refused call cannot be. */
const MOST_RESOURCES_SENT = 10_000;

/** Shared by the calls that have no secret, of which a job may have ten thousand. */
const WITHOUT_SECRETS = redactorFor({});

function abridged(parameters: Row): Row {
  const { length } = JSON.stringify(parameters);
  if (length <= LONGEST_PARAMETERS) return parameters;
  const short = Object.entries(parameters).filter((entry) => JSON.stringify(entry).length <= LONGEST_TEXT);
  return { ...Object.fromEntries(short.slice(0, 20)), _abridged_from_characters: length };
}

/** The arguments that are masked whole. Where a tool takes a secret, an unknown argument may be that one misspelt. */
function secretArguments(tool: Tool | undefined, args: unknown): string[] {
  if (!tool || !Object.values(tool.input).some(({ secret, conceal }) => secret || conceal)) return [];
  const declared = allArgs(tool);
  return Object.keys(isRow(args) ? args : {}).filter(
    (name) => !Object.hasOwn(declared, name) || declared[name]?.secret,
  );
}

function concealed(tool: Tool | undefined, args: Row): Row {
  const shown = Object.entries(args).map(([name, value]) => {
    if (tool?.input[name]?.type === "steps")
      return [name, rowsIn(value).map((step) => asText(step.tool).slice(0, 128))];
    const conceal = value ? tool?.input[name]?.conceal : undefined;
    return [name, !conceal ? value : typeof value === "string" ? conceal(value) : REDACTED];
  });
  return Object.fromEntries(shown);
}

/** What a call knows of the run that it belongs to. */
export interface RunOfCall {
  readonly askedAt: Date;
  readonly door: Door;
  readonly job: Job | undefined;
  requestIdOf(entry: CallRecord): string;
  readonly shared: Redactor | undefined;
  mask(text: string): string;
  placeOf(step: number | undefined): AuditRecord["set"];
}

/** One call on its way through the gate: what is known of it so far, and its records. */
export class CallRecord {
  readonly name: string;
  /** What to call it where a job has several: `step 2`, `line 14`. */
  readonly label: string;
  readonly origin: number | undefined;
  /** Whether the other steps go on after this one has failed. */
  readonly keepGoing: boolean | undefined;
  /** Whether it was made from the store, and not from what the caller has just sent. */
  readonly isStored: boolean | undefined;
  /** Its tool, as that reads and plans these arguments. */
  readonly declared: Tool | undefined;
  /** As they were meant, until they have been validated. */
  args: unknown;
  /** Which of the arguments were set aside, a sentence each. */
  readonly notes: string[];
  /** Whether it is the one call that the caller made, and through how many calls that gave steps it came. */
  isOutermost = false;
  depth = 0;
  /** Set for a step of a job that takes access away. */
  takesAway: boolean | undefined;
  /** Its place among the steps of its job, from 1. */
  step: number | undefined;
  /** How an earlier run of the job left it, and whether that is its end. */
  past: StoredStep | undefined;
  isPast = false;
  org: Org | undefined;
  /** The org as JumpCloud names it, where that was asked. */
  identity: { id: string; name: string } | undefined;
  scope: Scope | undefined;
  names: Names = {};
  effects: Effect[] = [];
  view: PlanView | undefined;
  /** The approval rules that it matches, and the names of those that count it. */
  rules: RuleTerms[] | undefined;
  countedBy: string[] | undefined;
  approval: Approval | undefined;
  /** The request ID that it had when it was approved, if it has waited since. */
  approvedId: string | undefined;
  /** That of a read which was signed. */
  checkpoint: string | undefined;
  sent: { at: number; provenance: Provenance } | undefined;
  /** What it deletes, as that was. */
  kept: StoredStep["kept"];
  result: Ending | undefined;
  /** Whether the plain log has its line. */
  logged = false;
  /** Set once the store has its end. */
  storedEnd: StepEnd | undefined;
  private readonly started = performance.now();
  private readonly given: unknown;
  private vetted: Row | undefined;
  private ownRedactor: Redactor | undefined;
  private masked: { arguments: Row; hasSecret: boolean; key: string } | undefined;

  constructor(
    step: Step,
    readonly tool: Tool | undefined,
    readonly run: RunOfCall,
  ) {
    const from = run.door.via === "cli" ? "person" : "model";
    this.declared = asCalledBy(step, tool);
    const { args, notes } =
      this.declared && !step.isStored
        ? understood(this.declared, step.arguments, from)
        : { args: step.arguments, notes: [] };
    this.name = step.tool;
    this.label = step.label ?? step.tool;
    this.origin = step.origin;
    this.keepGoing = step.keepGoing;
    this.isStored = step.isStored;
    this.given = args;
    this.args = args;
    this.notes = notes;
  }

  get id(): string {
    return this.approvedId ?? this.run.requestIdOf(this);
  }

  private get redactor(): Redactor {
    if (this.ownRedactor) return this.ownRedactor;
    const { given, declared } = this;
    const marked = secretArguments(declared, given);
    // The reason is free text, so what looks like a secret in it is not sought elsewhere.
    const own = redactorFor(isRow(given) ? { ...given, reason: undefined } : given, marked);
    this.ownRedactor = own.secrets.size === 0 && marked.length === 0 ? WITHOUT_SECRETS : own;
    return this.ownRedactor;
  }

  /** What its job calls its steps. */
  get word(): string {
    return this.label.startsWith("line") ? "line" : "step";
  }

  get door(): Door {
    return this.run.door;
  }

  private withoutOwnSecrets(args: unknown, vetted?: Row): Row {
    const masked = this.redactor.value(isRow(args) ? { ...concealed(this.declared, args), ...vetted } : (args ?? {}));
    return isRow(masked) ? masked : { _invalid: masked };
  }

  private withoutSecrets(args: unknown, vetted?: Row): Row {
    const own = this.withoutOwnSecrets(args, vetted);
    const all = (this.run.shared?.value(own) as Row | undefined) ?? own;
    for (const [name, value] of Object.entries(all)) {
      if (typeof value !== "string" || !isFreeText(this.tool, name)) continue;
      all[name] = this.redactor.prose(this.run.shared?.prose(value) ?? value);
    }
    return all;
  }

  /** The arguments, without the secrets of this call or of any other in its job. */
  get parameters(): Row {
    return this.withoutSecrets(this.args, this.vetted);
  }

  private get asStored(): NonNullable<typeof this.masked> {
    if (this.masked) return this.masked;
    const args = without(this.withoutSecrets(this.given), ["execute"]);
    const hasSecret = JSON.stringify(without(args, GATE_ARGUMENTS)).includes(REDACTED);
    this.masked = { arguments: args, hasSecret, key: keyOfCall({ tool: this.name, arguments: args }) };
    return this.masked;
  }

  /** The arguments as they were meant, with every secret masked. */
  get loggedArguments(): Row {
    return this.asStored.arguments;
  }

  get hasSecret(): boolean {
    return this.asStored.hasSecret;
  }

  /** The same for the same call, whenever it is sent. */
  get key(): string {
    return this.asStored.key;
  }

  get secrets(): ReadonlySet<string> {
    return this.redactor.secrets;
  }

  /** Whether the logs would mask any of a value that goes by this name. */
  masks(field: string, value: unknown): boolean {
    return !Bun.deepEquals(this.redactor.value(value, field), value);
  }

  /** The hash of a request's body, as a plan has it. */
  hashOf(body: unknown): string {
    return bodyHash(body, this.redactor);
  }

  get redactors(): Redactors {
    return { own: this.redactor, shared: this.run.shared };
  }

  /** Anything thrown during this call, without the call's secrets or those of the request that it sent. */
  errorOf(thrown: unknown, sent?: unknown): JcError {
    const others = redactorFor(sent);
    return asJcError(thrown).reworded((text) => others.text(this.redactor.text(text)));
  }

  /**
   * The call as it is shown, approved and signed. From here on, the plain log has these same arguments. `isFirst`
   * marks the record that also holds what was said of the job as a whole.
   */
  operation(plan: Shown, touched = this.scope?.touched ?? [], isFirst = false): Operation {
    const { run, step, org, identity } = this;
    const { id, auth, email, names, tenant, client } = this.door.caller;
    const seal = sealed(plan, touched, this.redactor);
    if (this.rules) seal.plan.rules = this.rules;
    const place = step === undefined ? undefined : run.placeOf(step);
    const { title, titledByCaller, notes, undoes } = run.job ?? {};
    const masked = (text: string): string => asText(this.redactor.value(run.mask(text)));
    const said = {
      title: title && masked(title),
      title_by: titledByCaller ? ("caller" as const) : undefined,
      notes: isFirst && notes?.length ? notes.map(masked) : undefined,
      undoes,
    };
    const provenance = defined({
      profile: org?.profile.name,
      org_id: org?.id ?? identity?.id,
      org_name: identity?.name || undefined,
      origin: org?.origin(plan.request?.api ?? "v1"),
      target_id: isYetToBeMade(plan.subject.id) ? undefined : plan.subject.id || undefined,
      via: this.door.via,
      actor: defined({ id, auth, email, names, tenant, client }),
      request_id: this.id,
      plan: seal.plan,
      resources: seal.resources,
      set: place && defined({ ...place, step: step ?? 0, ...said }),
    });
    this.vetted = plan.vetted;
    const target = plan.target.split(":").some(isAlias) ? seal.plan.target.name : plan.target;
    this.view = viewOf(this.name, target, seal);
    return { draft: { tool: this.name, args: this.parameters, target, provenance }, view: this.view };
  }

  /** The plain log's line for this call, ending as `end`. Results are never part of it. */
  record(at: Date, end: Outcome | JcError, result: { count?: number; checkpoint?: string } = {}): AuditRecord {
    const error = end instanceof JcError ? end : undefined;
    const parameters = abridged(this.parameters);
    const most = this.sent ? MOST_RESOURCES_SENT : MOST_RESOURCES;
    const subjects = [...(this.scope?.touched ?? []), ...(this.scope?.refused ?? [])].slice(0, most);
    const { approval } = this;
    return {
      ...newRecord({
        at,
        tool: this.name.slice(0, 128),
        parameters,
        type: this.tool?.kind === "change" ? "change" : "read",
        outcome: end instanceof JcError ? outcomeOf(end) : end,
        error: error?.message.slice(0, LONGEST_TEXT),
        caller: this.door.caller,
        via: this.door.via,
        clientIp: this.door.clientIp,
        requestId: this.id,
      }),
      error_code: error?.code,
      sensitivity: this.tool?.sensitivity,
      reason: typeof parameters.reason === "string" ? parameters.reason : undefined,
      profile: this.org?.profile.name,
      org_id: this.org?.id ?? this.identity?.id,
      resources: subjects.map(({ type, id, name }) => ({ type, id, name: name.slice(0, 256) })),
      set: this.run.placeOf(this.step),
      approval: approval && { method: approval.method, approver: approval.approver, time: approval.time },
      counted_by: this.countedBy,
      response: { result_count: result.count, duration_ms: Math.round(performance.now() - this.started) },
      checkpoint: result.checkpoint ?? this.checkpoint,
    };
  }
}

function outcomeOf(error: JcError): Outcome {
  if (error.code === "OUTCOME_UNKNOWN") return "unknown";
  if (error.code === "APPROVAL_PENDING") return "pending";
  return REFUSALS.includes(error.code) && !error.http ? "denied" : "failed";
}
