// Turns a recipe into one job: what is read first, its changes, and what is read once they are made.

import { asJcError, JcError, Problems } from "./base-errors.ts";
import { defined, type Row } from "./base-json.ts";
import { quoted, shellWord } from "./base-text.ts";
import type { Ended, Job, Reading, Step } from "./define-job.ts";
import type { CommandCall, ListingContext } from "./define-tool.ts";
import { validate } from "./define-validate.ts";
import { changesOf, checkSecretsStayHidden, createdBy, masked, secretsAmong, secretsOf } from "./recipe-change.ts";
import type { Recipe, RecipeStep } from "./recipe-file.ts";
import { allows, MOST_FILLED, messageFrom, type TemplateValue, type Time } from "./recipe-fill.ts";
import { valuesFor } from "./recipe-parameters.ts";
import { isBounded, readStep, toolOf } from "./recipe-read.ts";
import { checkGrowth, commandsOf, namesUsedBy, SAMPLE, undeclaredNames } from "./recipe-step.ts";
import { parseTemplate } from "./recipe-template.ts";
import { unmarked } from "./recipe-words.ts";
import { madeInStep } from "./record-plan.ts";

/** What has become of one step of a recipe. */
export interface StepProgress {
  step: RecipeStep;
  /** What the job calls its changes. */
  label: string;
  /** The `origin` of its changes. Only steps that change count, so a job is resumed rightly after a read has been added. */
  origin?: number;
  kind: "read" | "change" | "skipped";
  status: "done" | "failed" | "skipped" | "not run";
  /** Its command, filled in and without secrets. A step that is skipped has it as written. */
  command: string;
  reading?: Reading;
  /** The usual columns of what it read. */
  columns?: readonly string[];
  /** The name of what it creates, where it captures the ID. */
  creates?: string;
  /** Set where it is skipped because its `for_each` has no items. */
  idle?: boolean;
}

const NO_ITEMS: TemplateValue = { text: "", data: [] };

const isDone = ({ status }: Ended): boolean => status === "done" || status === "unchanged";

/** One run of a recipe. `plan` reads and gives the job, whose `finish` does the rest once its steps have ended. */
export class RecipeRun {
  readonly progress: StepProgress[] = [];
  /** Once it has finished: whether it succeeded, and the recipe's own words for that. */
  end: { ok: boolean; message: string } | undefined;
  private values: Map<string, TemplateValue>;
  private readonly steps: Step[] = [];
  private readonly notes: string[] = [];
  private readonly sources: unknown[] = [];
  /** The captures that cannot be known before the changes are made, each with why. */
  private readonly unknown = new Map<string, string>();
  /** The name of each thing that is yet to be created, by the stand-in for its ID. */
  private readonly names = new Map<string, string>();
  /** Where the changes begin, and the values as they were then. */
  private firstChange: { index: number; values: Map<string, TemplateValue> } | undefined;
  private readonly time: Time;
  private readonly room = { left: MOST_FILLED };

  constructor(
    private readonly recipe: Recipe,
    given: Row,
    private readonly context: ListingContext,
  ) {
    checkGrowth(recipe);
    this.values = valuesFor(recipe.name, recipe.parameters ?? [], undeclaredNames(recipe), given);
    this.time = { now: context.now(), timezone: context.timezone };
  }

  /** Runs the reads that come before any change, and gives the job. It throws for whatever cannot be planned. */
  async plan(): Promise<Job> {
    for (const [index, step] of this.recipe.steps.entries()) {
      const label = `${index + 1}. ${step.name}`;
      const progress: StepProgress = { step, label, kind: "skipped", status: "skipped", command: step.command.trim() };
      this.progress.push(progress);
      await this.planStep(progress, index).catch((thrown: unknown) => {
        if (thrown instanceof Problems) throw this.withFailure(thrown, progress);
        const { code, message, suggestion, http } = asJcError(thrown);
        const why = `nothing was changed, because of step ${index + 1} (${step.name}): ${message}`;
        throw this.withFailure(new JcError(code, why, suggestion, http), progress);
      });
    }
    const { steps } = this;
    const lastChange = this.progress.findLastIndex(({ kind }) => kind === "change");
    const moved = this.progress.slice(this.firstChange?.index ?? 0, Math.max(lastChange, 0));
    const notes = [
      ...this.notes,
      ...moved.flatMap(({ kind, step }) =>
        kind === "read" ? `${quoted(step.name)} is read after all the changes.` : [],
      ),
    ];
    // The steps of a sheet vary with the directory, so a recipe of sheets is known by their rows.
    const source = steps.length > 0 && this.sources.every(Boolean) ? this.sources : undefined;
    return {
      title: this.title(),
      steps,
      notes,
      source,
      readings: this.readings(),
      finish: (ended) => this.finish(ended),
    };
  }

  /** The recipe, and whom it is for: its first required parameter, if the first change shows that anyway. */
  private title(): string {
    const [first] = this.steps;
    const subject = this.values.get(this.recipe.parameters?.find(({ required }) => required)?.name ?? "")?.text;
    const input = toolOf(this.context, first)?.input ?? {};
    const shown = Object.entries(first?.arguments ?? {}).some(
      ([name, value]) => value === subject && !input[name]?.secret && !input[name]?.conceal,
    );
    return `Run the recipe ${quoted(this.recipe.name)}${subject && shown ? ` for ${quoted(subject, 60)}` : ""}`;
  }

  private checkKnown(names: string[], what: string): void {
    const name = names.find((each) => this.unknown.has(each));
    if (name === undefined) return;
    const why = `${what} depends on ${name}, which is ${this.unknown.get(name)}, so it cannot be planned`;
    throw new JcError("INVALID_INPUT", why, "Read before the first change, or split the recipe in two.");
  }

  private async planStep(progress: StepProgress, index: number): Promise<void> {
    const { step } = progress;
    const { values, time, context, unknown } = this;
    this.checkKnown(namesUsedBy({ when: step.when }), "its when");
    if (step.when && !allows(parseTemplate(step.when), { values, ...time })) return;

    const samples = [...unknown.keys()].map((name): [string, TemplateValue] => [name, SAMPLE]);
    const lines = commandsOf(step, new Map([...values, ...samples]), time, isBounded(context), this.room);
    const calls = await this.callsOf(lines);
    const tools = calls.map(({ steps }) => toolOf(context, steps[0]));
    const used = namesUsedBy(step);
    const secrets = secretsAmong([...values].filter(([name]) => used.includes(name)));
    for (const each of calls.flatMap(({ steps }) => steps)) checkSecretsStayHidden(each, secrets, context);
    progress.idle = lines.length === 0;
    if (progress.idle) return this.capture(step, NO_ITEMS);
    if (!used.some((name) => unknown.has(name))) {
      const hidden = [...secrets.map(([, text]) => text), ...secretsOf(calls, context)];
      const shown = lines.map((words) => words.map((word) => shellWord(masked(unmarked(word), hidden))).join(" "));
      progress.command = shown.join("\n");
    }
    const reads = tools.flatMap((tool) => (tool && tool.kind !== "change" ? tool : []));
    if (reads.length === 0) return this.planChange(progress, calls, index);
    if (reads.length < calls.length)
      throw new JcError("INVALID_INPUT", "it would read for one item and change for another", "Make it two steps.");

    Object.assign(progress, { kind: "read", status: "not run" });
    for (const [at, tool] of reads.entries()) validate(tool, calls[at]?.steps[0]?.arguments);
    if (!this.firstChange) return this.read(progress, async () => calls);
    if (step.capture) unknown.set(step.capture, `read by ${quoted(step.name)} after a change`);
  }

  private async callsOf(lines: string[][]): Promise<CommandCall[]> {
    const calls: CommandCall[] = [];
    for (const words of lines) calls.push(await this.context.command(words));
    return calls;
  }

  private async planChange(progress: StepProgress, calls: CommandCall[], index: number): Promise<void> {
    const { step, label } = progress;
    this.checkKnown(namesUsedBy(step), "this change");
    const origin = this.progress.filter(({ kind }) => kind === "change").length;
    Object.assign(progress, { kind: "change", status: "not run", origin });
    this.firstChange ??= { index, values: new Map(this.values) };
    const isLast = index === this.recipe.steps.length - 1;
    for (const call of calls) {
      const keepGoing = step.continue_on_error || (isLast && call.keepGoing);
      for (const each of await changesOf(call, this.names, this.context))
        this.steps.push(defined({ ...each, label: each.label ? `${label}, ${each.label}` : label, origin, keepGoing }));
      this.notes.push(...(call.notes ?? []));
      this.sources.push(call.source);
    }
    if (!step.capture) return;
    progress.creates = step.for_each ? undefined : calls[0] && createdBy(calls[0], this.context);
    if (progress.creates === undefined)
      return void this.unknown.set(step.capture, `the output of the change ${quoted(step.name)}`);
    this.names.set(madeInStep(index + 1), progress.creates);
    this.capture(step, { text: madeInStep(index + 1) });
  }

  /** Sets a step's capture, or unsets it. */
  private capture({ capture }: RecipeStep, value: TemplateValue | undefined): void {
    if (!capture) return;
    this.unknown.delete(capture);
    if (value) this.values.set(capture, value);
    else this.values.delete(capture);
  }

  /** Reads. A failure is noted, and thrown unless the step may fail. */
  private async read(progress: StepProgress, callsOf: () => Promise<CommandCall[]>): Promise<void> {
    const { step } = progress;
    try {
      const calls = await callsOf();
      const { reading, value } = await readStep(step, calls, this.context);
      const { quiet, columns } = calls[0]?.view ?? {};
      Object.assign(progress, { status: "done", reading: quiet ? undefined : reading, columns });
      this.capture(step, value);
    } catch (thrown) {
      const error = asJcError(thrown);
      Object.assign(progress, { status: "failed", reading: { name: step.name, error: error.sentence } });
      this.capture(step, undefined);
      if (!step.continue_on_error || error.code === "INTERRUPTED" || error.code === "APPROVAL_PENDING") throw error;
    }
  }

  /** What has been read so far, from one step on. */
  readings(from = 0): Reading[] {
    return this.progress.slice(from).flatMap(({ reading }) => reading ?? []);
  }

  private message(key: "on_success" | "on_failure", failed?: StepProgress): string {
    const failedStep = { text: failed?.step.name ?? "" };
    const values = new Map([...this.values, ["failed_step", failedStep]]);
    try {
      return messageFrom(parseTemplate(this.recipe[key]?.message ?? ""), { values, ...this.time });
    } catch (error) {
      return `The message of ${key} cannot be filled in: ${asJcError(error).message}.`;
    }
  }

  /** An error that ends the run at a step, with the recipe's own words for that. */
  withFailure(error: JcError, at: StepProgress): JcError {
    const said = this.message("on_failure", at);
    if (!said) return error;
    return Object.assign(error.reworded(String), {
      suggestion: `${error.suggestion ?? ""} The recipe says: ${said}`.trim(),
    });
  }

  /** Notes how a step's changes have ended. False if the recipe has failed by that. */
  private settle(progress: StepProgress, ended: readonly Ended[]): boolean {
    const { step, creates } = progress;
    const own = ended.filter(({ origin }) => origin === progress.origin);
    const begun = own.some(({ status }) => status !== "not_run");
    progress.status = own.every(isDone) ? "done" : begun ? "failed" : "not run";
    const id = progress.status === "done" && creates && (own[0]?.result.id || own[0]?.target?.id || creates);
    this.capture(step, id ? { text: id } : undefined);
    return own.every((each) => isDone(each) || (step.continue_on_error && each.status === "failed"));
  }

  /** Takes in how the changes have ended, and runs the reads that waited for them. */
  private async finish(ended: readonly Ended[]): Promise<Reading[]> {
    const { index = this.progress.length, values = this.values } = this.firstChange ?? {};
    this.values = values;
    const changes = this.progress.filter(({ kind }) => kind === "change");
    let failed: StepProgress | undefined;
    for (const progress of this.progress.slice(index)) {
      const { step, kind, idle } = progress;
      if (idle) this.capture(step, NO_ITEMS);
      if (kind === "change" && !this.settle(progress, ended))
        failed ??= changes.findLast(({ status }) => status === "failed") ?? progress;
      if (kind !== "read" || failed) continue;
      const calls = (): Promise<CommandCall[]> =>
        this.callsOf(commandsOf(step, values, this.time, isBounded(this.context), this.room));
      await this.read(progress, calls).catch(() => {
        failed = progress;
      });
    }
    // A step that the gate has added, or that was stored by another command, has no origin here.
    const ok = !failed && ended.every((each) => isDone(each) || changes.some(({ origin }) => origin === each.origin));
    const name = ok ? "on_success" : "on_failure";
    const message = this.message(name, failed);
    this.end = { ok, message };
    return [...this.readings(index), ...(message ? [{ name, result: message }] : [])];
  }
}
