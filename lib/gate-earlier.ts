// Knows what the earlier steps of a set will have made of the directory, so that a later one is planned on top of them.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { isRow } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import type { Plan } from "./define-plan.ts";
import { described } from "./define-plan.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import type { Reader } from "./jumpcloud-request.ts";
import type { Resolver, Subject } from "./jumpcloud-resolve.ts";
import { namesOf } from "./jumpcloud-resolve.ts";
import { isYetToBeMade, madeInStep } from "./record-plan.ts";

/** A name or an ID as it is looked up. */
const keyOf = (type: string, name: string): string => `${type} ${folded(name)}`;

function keysOf({ type, id, name, data }: Subject): string[] {
  const kind = kindOf(type);
  return [id, name, ...(kind ? namesOf(kind, data) : [])].map((each) => keyOf(type, each));
}

/** The ID of something that is yet to be made, where that is its name and not JumpCloud's to choose. */
export function ownIdOf({ type, name }: Subject): string | undefined {
  const kind = kindOf(type);
  return kind && kind.idField === kind.nameField ? name : undefined;
}

/** The fields by which an approver is told who a person is. */
export function particularsIn({ firstname, lastname, email, department }: Row): Row {
  return { firstname, lastname, email, department };
}

/** What an approver knows a resource by, which no step that they have yet to approve may change. */
function todayOf({ name, data, today }: Subject): Subject["today"] {
  return today ?? { name, data: particularsIn(data) };
}

/** The target of a plan as it will be afterwards: null if it is deleted, and undefined if it stays as it is. */
function afterwards({ subject, request, changes = [] }: Plan, step: number): Subject | null | undefined {
  if (!request) return undefined;
  if (subject.id === "") return { ...subject, id: madeInStep(step) };
  const itself = request.path.at(-1) === subject.id;
  if (itself && request.method === "DELETE") return null;
  const own = changes.filter(({ field }) => !field.includes("."));
  if (!itself && (!request.path.includes(subject.id) || own.length === 0)) return undefined;
  const written = Object.fromEntries(own.map(({ field, after }) => [field, after]));
  const data = { ...subject.data, ...(itself && isRow(request.body) && request.body), ...written };
  const kind = kindOf(subject.type);
  return { ...subject, name: (kind && namesOf(kind, data)[0]) ?? subject.name, data, today: todayOf(subject) };
}

/** The resources that the steps planned so far create, change or delete. */
export class EarlierSteps {
  /** What is created, renamed or deleted, by ID: whole, as JSON text, which takes far less memory. Null is deleted. */
  private readonly states = new Map<string, string>();
  /** What is only changed, by ID: the fields that differ. */
  private readonly patches = new Map<string, Row>();
  /** By name or ID: which resources have borne it, and the last step that changed what it stands for. */
  private readonly names = new Map<string, { ids: string[]; step: number }>();
  private last = 0;

  /** `word` is what the steps are called: `step`, or `line`. */
  constructor(private readonly word: string) {}

  /** Takes in the plan of the next step. */
  add(plan: Plan, step: number): void {
    this.last = step;
    const state = afterwards(plan, step);
    if (state === undefined) return;
    const { id } = state ?? plan.subject;
    if (state && !this.states.has(id) && Bun.deepEquals(keysOf(state), keysOf(plan.subject))) {
      const differing = Object.entries(state.data).filter(([field, value]) => value !== plan.subject.data[field]);
      this.patches.set(id, { ...this.patches.get(id), ...Object.fromEntries(differing) });
      this.names.set(keyOf(state.type, id), { ids: [], step });
      return;
    }
    this.states.set(id, JSON.stringify(state));
    for (const key of [...keysOf({ ...plan.subject, id }), ...(state ? keysOf(state) : [])]) {
      this.names.set(key, { ids: [...new Set([...(this.names.get(key)?.ids ?? []), id])], step });
    }
  }

  /** A way to look names up, for one planning. It is `outdated` if a step that was added since has a bearing on it. */
  lookups(): { afterEarlierSteps: NonNullable<Resolver["afterEarlierSteps"]>; outdated(): boolean } {
    const [since, asked] = [this.last, new Set<string>()];
    return {
      outdated: () => [...asked].some((key) => (this.names.get(key)?.step ?? 0) > since),
      afterEarlierSteps: async (kinds, identifier, findNow) => {
        const keys = kinds.map(({ type }) => keyOf(type, identifier));
        for (const key of keys) asked.add(key);
        const changed = keys.flatMap((key) =>
          (this.names.get(key)?.ids ?? []).flatMap((id) => {
            const state = this.stateOf(id);
            return state && keysOf(state).includes(key) ? [state] : [];
          }),
        );
        const made = changed.filter(({ id }) => isYetToBeMade(id));
        if (made.length > 0 || isYetToBeMade(identifier)) return made;
        const found = await findNow();
        for (const { type, id } of found) asked.add(keyOf(type, id));
        // What an earlier step has changed counts as it will be, so under its new name and not its old.
        const exact = (each: Subject): boolean => each.name.normalize() === identifier.normalize();
        const patched = (each: Subject): Subject => ({
          ...each,
          data: { ...each.data, ...this.patches.get(each.id) },
          today: todayOf(each),
        });
        const all = [...found.filter(({ id }) => !this.states.has(id)).map(patched), ...changed];
        if (all.length === 0 && found[0]) {
          const how = this.stateOf(found[0].id) ? "renames" : "deletes";
          throw new JcError(
            "INVALID_INPUT",
            `an earlier ${this.word} ${how} ${described(found[0])}`,
            "Leave this one out, or put it first.",
          );
        }
        return all.some(exact) ? all.filter(exact) : all;
      },
    };
  }

  private stateOf(id: string): Subject | null {
    return JSON.parse(this.states.get(id) ?? "null");
  }

  /** A reader for which something yet to be made exists, and has nothing below it. */
  reader(api: Reader): Reader {
    return async (request) => {
      const id = request.path.find(isYetToBeMade);
      if (id === undefined) return api(request);
      const body = request.path.at(-1) === id ? this.stateOf(id)?.data : [];
      return { status: 200, headers: new Headers(), body, throttled: false };
    };
  }
}

/** A value in which each stand-in has become the real ID. */
export function withRealIds<T>(value: T, made: Record<string, string>): T {
  if (Object.keys(made).length === 0) return value;
  return JSON.parse(JSON.stringify(value), (_, item) =>
    typeof item === "string" && Object.hasOwn(made, item) ? made[item] : item,
  );
}
