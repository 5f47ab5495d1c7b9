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
import type { Plan } from "./define-plan.ts";
import { sealed } from "./define-plan-signed.ts";
import type { PlanView } from "./define-plan-view.ts";
import { viewOf } from "./define-plan-view.ts";
import { allArgs } from "./define-schema.ts";
import type { Tool } from "./define-tool.ts";
import { understood } from "./define-validate.ts";
import type { Ending } from "./gate-result.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { Approval } from "./record-manifest.ts";
import { isYetToBeMade } from "./record-plan.ts";

/** The gate's own refusals, as opposed to calls that went wrong. */
const REFUSALS: ErrorCode[] = [
  "FORBIDDEN",
  "NOT_APPROVED",
  "NOT_CONFIRMED",
  "TARGET_CHANGED",
  "RATE_LIMITED",
  "NOT_RUN",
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

/** What a call knows of the set that it belongs to. */
export interface SetOfCall {
  readonly door: Door;
  readonly job: Job | undefined;
  nextRequestId(): string;
  readonly shared: Redactor | undefined;
  mask(text: string): string;
  placeOf(step: number | undefined): AuditRecord["set"];
}

/** One call on its way through the gate: what is known of it so far, and its records. */
export class CallRecord {
  readonly id: string;
  readonly name: string;
  /** What to call it where a set has several: `step 2`, `line 14`. */
  readonly label: string;
  /** Whether the other steps go on after this one has failed. */
  readonly keepGoing: boolean | undefined;
  /** As they were meant, until they have been validated. */
  args: unknown;
  /** Which of the arguments were set aside, a sentence each. */
  readonly notes: string[];
  private readonly started = performance.now();
  private readonly given: unknown;
  private vetted: Row | undefined;
  /** Its place among the steps of its set, from 1. */
  step: number | undefined;
  org: Org | undefined;
  /** The org as JumpCloud names it, where that was asked. */
  identity: { id: string; name: string } | undefined;
  scope: Scope | undefined;
  view: PlanView | undefined;
  approval: Approval | undefined;
  result: Ending | undefined;
  /** Whether the plain log has its line. */
  logged = false;

  constructor(
    step: Step,
    readonly tool: Tool | undefined,
    readonly set: SetOfCall,
  ) {
    const from = set.door.via === "cli" ? "person" : "model";
    const { args, notes } = tool ? understood(tool, step.arguments, from) : { args: step.arguments, notes: [] };
    [this.id, this.name, this.label] = [set.nextRequestId(), step.tool, step.label ?? step.tool];
    [this.given, this.args, this.notes] = [args, args, notes];
    this.keepGoing = step.keepGoing;
  }

  /** Made anew each time, since a set may have ten thousand calls. */
  private get redactor(): Redactor {
    const { given, tool } = this;
    // The reason is free text: were it searched for secrets, it could blank any word of the plan.
    return redactorFor(isRow(given) ? { ...given, reason: undefined } : given, secretArguments(tool, given));
  }

  /** What its set calls its steps. */
  get word(): string {
    return this.label.startsWith("line") ? "line" : "step";
  }

  get door(): Door {
    return this.set.door;
  }

  private get ownParameters(): Row {
    const { args, tool, vetted } = this;
    const masked = this.redactor.value(isRow(args) ? { ...concealed(tool, args), ...vetted } : (args ?? {}));
    return isRow(masked) ? masked : { _invalid: masked };
  }

  /** The arguments, without the secrets of this call or of any other in its set. */
  get parameters(): Row {
    const own = this.ownParameters;
    return (this.set.shared?.value(own) as Row | undefined) ?? own;
  }

  get secrets(): ReadonlySet<string> {
    return this.redactor.secrets;
  }

  /** Whether it would send another call's secret as an ordinary value. Masking that would hide it from an approver. */
  get repeatsSecret(): boolean {
    const own = this.set.shared && without(this.ownParameters, ["reason"]);
    return own !== undefined && !Bun.deepEquals(own, this.set.shared?.value(own));
  }

  /** Anything thrown during this call, without the call's secrets or those of the request that it sent. */
  errorOf(thrown: unknown, sent?: unknown): JcError {
    const [own, others] = [this.redactor, redactorFor(sent)];
    return asJcError(thrown).reworded((text) => others.text(own.text(text)));
  }

  /**
   * The call as it is shown, approved and signed. From here on, the plain log has these same arguments. `opensSet`
   * marks the record that also holds what was said of the job as a whole.
   */
  operation(plan: Omit<Plan, "answer">, touched = this.scope?.touched ?? [], opensSet = false): Operation {
    const { set, step, org, identity } = this;
    const { id, auth, email, names, tenant, client } = this.door.caller;
    const seal = sealed(plan, touched, this.redactor);
    const place = step === undefined ? undefined : set.placeOf(step);
    const { title, titledByCaller, notes, undoes } = set.job ?? {};
    const masked = (text: string): string => asText(this.redactor.value(set.mask(text)));
    const said = {
      title: title && masked(title),
      title_by: titledByCaller ? ("caller" as const) : undefined,
      notes: opensSet && notes?.length ? notes.map(masked) : undefined,
      undoes,
    };
    const provenance = defined({
      profile: org?.profile.name,
      org_id: org?.id ?? identity?.id,
      org_name: identity?.name || undefined,
      target_id: isYetToBeMade(plan.subject.id) ? undefined : plan.subject.id || undefined,
      via: this.door.via,
      actor: defined({ id, auth, email, names, tenant, client }),
      request_id: this.id,
      plan: seal.plan,
      set: place && defined({ ...place, step: step ?? 0, ...said }),
    });
    this.vetted = plan.vetted;
    this.view = viewOf(this.name, plan.target, seal);
    return { draft: { tool: this.name, args: this.parameters, target: plan.target, provenance }, view: this.view };
  }

  /** The plain log's line for this call, ending as `end`. Results are never part of it. */
  record(at: Date, end: Outcome | JcError, result: { count?: number; checkpoint?: string } = {}): AuditRecord {
    const error = end instanceof JcError ? end : undefined;
    const parameters = abridged(this.parameters);
    const subjects = [...(this.scope?.touched ?? []), ...(this.scope?.refused ?? [])].slice(0, MOST_RESOURCES);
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
      set: this.set.placeOf(this.step),
      approval: approval && { method: approval.method, approver: approval.approver, time: approval.time },
      response: { result_count: result.count, duration_ms: Math.round(performance.now() - this.started) },
      checkpoint: result.checkpoint,
    };
  }
}

function outcomeOf(error: JcError): Outcome {
  if (error.code === "OUTCOME_UNKNOWN") return "unknown";
  if (error.code === "APPROVAL_PENDING") return "pending";
  return REFUSALS.includes(error.code) && !error.http ? "denied" : "failed";
}
