// Gathers caveats, in bounded number however long the log is.

import type { Caveat, CaveatKind } from "./verifier-verdict.ts";

const MOST_OF_A_KIND = 20;

/** The kinds, gravest first, each with what several of them are called and where to find them all. */
const KINDS: Record<CaveatKind, string> = {
  extract: "things are beyond what an extract proves",
  signing_off: "records say that signing was off: see jc audit show --tool audit_settings",
  unknown_outcome:
    "changes have an unknown outcome: see jc audit show --tool audit_unknown, and jc audit log --outcome unknown",
  unfinished_job: "jobs are unfinished: see jc audit show --tool audit_job",
  open_grant: "timed grants have no record of their end: see jc audit show --tool audit_wait",
  missing_chain: "chains that wrote to this log are missing",
  several_origins: "orgs had their changes sent to more than one origin",
  no_approval: "chains have changes with no approval",
  asserted_approval: "approvals are only the signer's word: add --require-approval to list each",
  own_approval: "approvals are the caller's own: see jc audit show",
  end_not_proven: "chains have an end that is not proven",
  no_records: "trusted keys have no records",
  not_at_hand: "chains, or parts of them, were not given",
  clock: "times are out of step: see jc audit show",
  untrusted_stamp: "authorities are not trusted",
  not_covered: "stretches are not covered: --output json lists every gap",
};

export const isCaveatKind = (kind: string): kind is CaveatKind => Object.hasOwn(KINDS, kind);

/** Keeps the last few caveats of each kind, and counts the rest. */
export class Caveats {
  private readonly kinds = new Map<CaveatKind, { last: Caveat[]; dropped: number }>();

  add(caveat: Caveat): void {
    const kind = this.of(caveat.kind);
    if (kind.last.push(caveat) <= MOST_OF_A_KIND) return;
    kind.last.shift();
    kind.dropped++;
  }

  /** Takes over another's caveats, each as `amend` leaves it. */
  addAll(other: Caveats, amend: (caveat: Caveat) => Caveat): void {
    for (const [kind, { last, dropped }] of other.kinds) {
      this.of(kind).dropped += dropped;
      for (const caveat of last) this.add(amend(caveat));
    }
  }

  has(kind: CaveatKind): boolean {
    return this.kinds.has(kind);
  }

  list(): Caveat[] {
    return (Object.keys(KINDS) as CaveatKind[]).flatMap((kind) => {
      const { last = [], dropped: count = 0 } = this.kinds.get(kind) ?? {};
      return count > 0 ? [...last, { kind, message: `Other ${KINDS[kind]}. Not listed here: ${count}.`, count }] : last;
    });
  }

  private of(kind: CaveatKind): { last: Caveat[]; dropped: number } {
    return this.kinds.getOrInsertComputed(kind, () => ({ last: [], dropped: 0 }));
  }
}
