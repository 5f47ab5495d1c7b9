// Gathers the accounts that people have or once had, and each time that one was shut or opened.

import type { PastRecord } from "./audit-history.ts";
import { seenIn } from "./audit-reconcile-event.ts";
import { asJcError } from "./base-errors.ts";
import { asText, defined, isRow, type Row, rowsIn } from "./base-json.ts";
import { mayLearnOf } from "./define-reach.ts";
import type { ToolContext } from "./define-tool.ts";
import { KEPT_MS } from "./jumpcloud-events.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { ADMIN } from "./jumpcloud-kinds-plain.ts";
import { isActive } from "./jumpcloud-user-status.ts";
import { NOT_CHANGES } from "./record-format.ts";
import { openSnapshot, storedSnapshots } from "./snapshot.ts";
import type { Snapshot } from "./snapshot-directory.ts";
import { signedRecords } from "./snapshot-records.ts";

const MOST_EVENTS = 10_000;
const CLOCKS_APART_MS = 60_000;
const TYPES = ["user", ADMIN.type];
const EVENTS: Record<string, [type: string, Turn["what"]]> = {
  user_suspended: ["user", "suspended"],
  user_unsuspended: ["user", "activated"],
  user_activated: ["user", "activated"],
  user_delete: ["user", "deleted"],
  admin_delete: [ADMIN.type, "deleted"],
};

export interface Evidence {
  is: "record" | "event" | "snapshot";
  id?: string;
  by?: string;
}

export interface Turn {
  what: "suspended" | "activated" | "deleted";
  time: number;
  evidence: Evidence;
}

/** A user or an administrator. One that is deleted has in `data` as much as is known of it. */
export interface Account extends Subject {
  exists: boolean;
  /** The earliest first. */
  turns: Turn[];
}

function turnIn({ provenance: { plan, result } }: PastRecord): Turn["what"] | undefined {
  if (!plan || !TYPES.includes(plan.target.type) || result?.changed === false) return undefined;
  if (plan.request?.method === "DELETE" && plan.request.path.endsWith(`/${plan.target.id}`)) return "deleted";
  const change = plan.changes.find(({ field }) => field === "state" || field === "suspended");
  // Only a request to the account itself takes effect at once: a schedule has a route of its own.
  if (!change || !plan.request?.path.includes(`/${plan.target.id}`)) return undefined;
  if (change.after === "SUSPENDED" || change.after === true) return "suspended";
  return change.after === "ACTIVATED" || change.after === false ? "activated" : undefined;
}

export class Accounts {
  private readonly byId = new Map<string, Account>();
  private readonly snapshots = new Map<string, Promise<Snapshot | undefined>>();
  private stored: { id: string; ended: string }[] = [];
  /** From when JumpCloud's events are known. */
  eventsFrom = Number.POSITIVE_INFINITY;

  constructor(
    private readonly context: ToolContext,
    existing: Subject[],
    private readonly notes: string[],
  ) {
    for (const subject of existing) this.byId.set(subject.id, { ...subject, exists: true, turns: [] });
  }

  private known({ type, id, name, data }: Subject): Account {
    const account = this.byId.getOrInsert(id, { type, id, name, data: {}, exists: false, turns: [] });
    if (!account.exists) account.data = { ...account.data, ...defined(data) };
    return account;
  }

  private async readLog(): Promise<void> {
    const { home } = this.context;
    const mayBe = (line: string): boolean => /"method":"DELETE"|"field":"(state|suspended)"/.test(line);
    for await (const record of signedRecords(await home.log(), mayBe)) {
      const { plan, actor, request_id, org_id = home.orgId } = record.provenance;
      const what =
        record.trusted && !NOT_CHANGES.has(record.tool) && org_id === (home.orgId ?? org_id) && turnIn(record);
      if (!what || !plan) continue;
      const { type, id, name, about = "" } = plan.target;
      const data = type === "user" ? { username: name, email: /[^\s,]+@[^\s,]+/.exec(about)?.[0] } : { email: name };
      const evidence: Evidence = { is: "record", ...(mayLearnOf(home, actor) && { id: request_id, by: actor.id }) };
      this.known({ type, id, name, data }).turns.push({ what, time: Date.parse(record.time), evidence });
    }
  }

  /** They are read as the caller, so one who may not read them learns nothing of them. */
  private async readEvents(): Promise<void> {
    const start = this.context.now().getTime() - KEPT_MS + CLOCKS_APART_MS;
    const query = {
      service: "directory",
      event_type: Object.keys(EVENTS).join(),
      start: new Date(start).toISOString(),
    };
    let events: Row[];
    try {
      events = rowsIn(await this.context.read("insights_query", { ...query, sort: "DESC", limit: MOST_EVENTS }));
    } catch (thrown) {
      const error = asJcError(thrown);
      if (error.code === "INTERRUPTED") throw error;
      this.notes.push(
        `JumpCloud's events could not be read, so what was done outside jc is not seen: ${error.message}.`,
      );
      return;
    }
    this.eventsFrom = events.length < MOST_EVENTS ? start : Date.parse(asText(events.at(-1)?.timestamp));
    for (const event of events.reverse()) {
      const { type: eventType, things, time, actor, row } = seenIn(event);
      const [type, what] = EVENTS[eventType] ?? [];
      const id = things[0]?.ids[0];
      if (!type || !what || !id || event.success === false || Number.isNaN(time)) continue;
      const { username, email } = isRow(event.resource) ? event.resource : ({} as Row);
      const { turns } = this.known({ type, id, name: asText(username ?? email ?? id), data: { username, email } });
      const evidence: Evidence = { is: "event", id: asText(row.id), by: actor || undefined };
      turns.push({ what, time, evidence });
    }
  }

  /** The last snapshot that had ended by a time, or else the first. */
  private snapshotAt(time: number): Promise<Snapshot | undefined> | undefined {
    const { id } = this.stored.find(({ ended }) => Date.parse(ended) <= time) ?? this.stored.at(-1) ?? {};
    if (!id) return undefined;
    return this.snapshots.getOrInsertComputed(id, () =>
      openSnapshot(this.context, id).catch((error: unknown) => {
        this.notes.push(`Snapshot ${id} was not used: ${asJcError(error).message}.`);
        return undefined;
      }),
    );
  }

  /** All that the caller may see. Those that are deleted are also sought in the snapshots from around these times. */
  async gather(times: number[]): Promise<Account[]> {
    await this.readLog();
    await this.readEvents();
    this.stored = await storedSnapshots(this.context);
    const read = new Set<string>();
    for (const snapshot of new Set(await Promise.all(times.map((time) => this.snapshotAt(time))))) {
      for (const type of TYPES.filter((each) => snapshot && !snapshot.whyUnread(each))) {
        for (const [id, hash] of snapshot?.index(type) ?? []) {
          const subject = this.byId.get(id)?.exists || read.has(hash) ? undefined : snapshot?.objectIn(type, id, hash);
          if (subject) this.known(subject);
          if (subject) read.add(hash);
        }
      }
    }
    for (const { turns } of this.byId.values()) turns.sort((a, b) => a.time - b.time);
    return (await this.context.reach().sift([...this.byId.values()])) as Account[];
  }

  /** The last snapshot by a time, as the turn that it shows: if the account was suspended in it. */
  async shutBy({ type, id }: Account, time: number): Promise<Turn | undefined> {
    const snapshot = await this.snapshotAt(time);
    const ended = Date.parse(snapshot?.header.ended ?? "");
    if (!snapshot || !(ended <= time) || snapshot.whyUnread(type) || snapshot.erasedIds(type).includes(id))
      return undefined;
    const then = await snapshot.get({ type, id });
    // One that it lacks may have been made later, and one that is staged may have been activated later.
    if (!then || isActive(then.data) || then.data.state === "STAGED") return undefined;
    return { what: "suspended", time: ended, evidence: { is: "snapshot", id: snapshot.id } };
  }
}

/** The turn that ended the access which an account had at a time, or the last before then if it had none. */
export function endingAround(turns: Turn[], time: number): Turn | undefined {
  const opened = turns.findLastIndex((turn) => turn.what === "activated" && turn.time <= time);
  const ending = turns.slice(opened + 1).find(({ what }) => what !== "activated");
  // A change by jc leaves an event too, and the record is the better evidence.
  const isSame = ({ what, time: when, evidence }: Turn): boolean =>
    evidence.is === "record" && what === ending?.what && Math.abs(when - ending.time) < CLOCKS_APART_MS;
  return ending?.evidence.is === "event" ? (turns.findLast(isSame) ?? ending) : ending;
}
