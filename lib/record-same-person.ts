// Tells whether two names could be one person's.

import type { Caller } from "./record-caller.ts";

/** Whoever asked for a change, as a record or a door has them. */
export type Requester = Pick<Caller, "id" | "email" | "names"> & { auth: string };

/** Someone who answers, and the other IDs under which they are known to call jc. */
export interface Answerer {
  name: string;
  callers?: readonly string[];
}

const plain = (name: string): string =>
  name
    .normalize("NFKC")
    .trim()
    .toLowerCase()
    .replace(/^(@|mailto:|.*\\)/, "");
const user = (name: string): string => name.replace(/@[^@]*$/, "");
const addressesIn = (name: string): string[] => name.match(/[^\s<>()[\],;|"]+@[\w.-]+/g) ?? [];

/**
 * Whether any of an approver's names could mean the caller. It errs towards yes: `alice` is `Alice@example.com`, and
 * the local account `alice@laptop` is every `alice`.
 */
export function isCaller(names: readonly string[], caller: Requester): boolean {
  const own = [caller.auth === "os" ? user(caller.id) : caller.id, caller.email ?? "", ...(caller.names ?? [])]
    .map(plain)
    .filter(Boolean);
  // A receiver may answer `Noor <noor@example.com>`, or `noor (IT)`.
  const parts = names.flatMap((name) => [name, ...name.split(/[<>()[\],;|"]/), ...addressesIn(name)]);
  return parts.map(plain).some((name) => own.some((id) => name === id || user(name) === id || name === user(id)));
}

const namesOf = ({ name, callers = [] }: Answerer): string[] => [name, ...addressesIn(name), ...callers];

export const isRequester = (answerer: Answerer, requester: Requester): boolean =>
  isCaller(namesOf(answerer), requester);

/** It errs towards yes, as `isCaller` does. */
export function isSamePerson(a: Answerer, b: Answerer): boolean {
  const couldBe = (one: Answerer, other: Answerer): boolean =>
    isRequester(one, { id: other.name, auth: "", names: namesOf(other) });
  return couldBe(a, b) || couldBe(b, a);
}

/** Whether a list names someone. It errs towards no: only letter case may differ, and `Noor <noor@…>` is that address. */
export function isListed({ name }: Answerer, list: readonly string[]): boolean {
  const folded = (text: string): string => text.normalize().toLowerCase();
  const own = [name, /<([^<>]+)>$/.exec(name)?.[1] ?? name].map(folded);
  return list.some((each) => own.includes(folded(each)));
}
