// Makes the access report: from a snapshot, or from JumpCloud, which it reads as a snapshot does.

import { defined } from "./base-json.ts";
import { type Paging, pageFor } from "./define-long-answers.ts";
import { leftOut } from "./define-reach.ts";
import type { ToolContext } from "./define-tool.ts";
import { resolve } from "./directory-resolve.ts";
import {
  AccessReading,
  type AccessRow,
  isWithin,
  RESOURCE_TYPES,
  type ReportScope,
  type Unread,
  unreadInWords,
} from "./evidence-access.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { ACCESS_REQUEST, ADMIN, APPLICATION, DEVICE, DEVICE_GROUP, USER, USER_GROUP } from "./jumpcloud-kinds-plain.ts";
import { openAmong } from "./jumpcloud-sudo.ts";
import { Snapshot } from "./snapshot-directory.ts";
import { FORMAT_VERSION } from "./snapshot-format.ts";
import { readInMemory } from "./snapshot-live.ts";
import { linkPartOf, PART_NAMES } from "./snapshot-parts.ts";

const NARROWED_BY = { application: APPLICATION, group: USER_GROUP, device_group: DEVICE_GROUP, device: DEVICE };

export interface AccessReport {
  /** The ID of the snapshot that it is from, or `live`. */
  source: string;
  time: string;
  scope: ReportScope;
  /** The scope, by name. */
  covers: string;
  counts: { rows: number; people: number };
  /** Set where the caller's roles may have left rows out. */
  limited?: true;
  not_read: Unread[];
  notes: string[];
  rows: AccessRow[];
}

/** JumpCloud's objects of these types and the links among them, held in memory. */
function readLive({ api, now, home }: ToolContext, types: string[]): Promise<Snapshot> {
  const unneeded = PART_NAMES.filter((name) => !name.split(">").every((type) => types.includes(type)));
  const about = { v: FORMAT_VERSION, profile: home.profile, origin: "", keep_scripts: false } as const;
  return readInMemory(api, about, { skipped: new Map(unneeded.map((name) => [name, "they are not needed"])), now });
}

/** The temporary grants that are in force. Where they are not known, a note says so. */
export async function temporaryGrants({ directory, now }: ToolContext, notes: string[]): Promise<Subject[]> {
  const open = await openAmong(directory.list(ACCESS_REQUEST), now());
  const why = directory instanceof Snapshot ? "a snapshot does not hold them" : "JumpCloud would not list them";
  if (!open) notes.push(`Temporary grants of devices are not included, because ${why}.`);
  return open ?? [];
}

export async function accessReport(asked: ReportScope & Paging, context: ToolContext): Promise<AccessReport> {
  const scope: ReportScope = defined({ privileged: asked.privileged || undefined });
  const covered = scope.privileged ? ["privileged access"] : [];
  for (const name of Object.keys(NARROWED_BY) as (keyof typeof NARROWED_BY)[]) {
    const given = asked[name];
    if (given === undefined) continue;
    const found = await resolve(context, NARROWED_BY[name], given);
    scope[name] = found.id;
    covered.push(`${NARROWED_BY[name].noun} ${found.name}`);
  }
  const onlyDevices = scope.device || scope.device_group || scope.privileged;
  const types = scope.application ? ["application"] : onlyDevices ? ["device"] : RESOURCE_TYPES;
  const hasAdmins = Object.keys(scope).every((name) => name === "privileged");
  const hasDevices = types.includes("device");
  const needed = ["user", "user_group", ...types, hasDevices ? "device_group" : "", hasAdmins ? ADMIN.type : ""];
  const directory = context.directory instanceof Snapshot ? context.directory : await readLive(context, needed);

  const reach = context.reach();
  const notes = reach.limited ? ["Only the people and devices that this caller may reach are included."] : [];
  const reading = new AccessReading(directory, reach, hasDevices ? await temporaryGrants(context, notes) : []);
  const inOrder = (people: Subject[]): Subject[] => people.sort((a, b) => (a.name < b.name ? -1 : 1));
  const everyone = await directory.list(USER);
  const users = inOrder(await reach.sift(everyone));
  // A caller who may see nobody is refused, since an empty report would pass for "nobody has access".
  leftOut(users.length, everyone.length);
  const admins = hasAdmins ? inOrder(await reading.administrators()) : [];
  const all = [...(await reading.ofAdministrators(admins, users)), ...(await reading.ofUsers(users, types))];
  const rows = all.filter((row) => isWithin(row, scope));
  const unread = reading.unread.map((each): Unread => {
    const [type = "", other] = each.types;
    const part = directory.header.parts[other ? (linkPartOf(type, other)?.name ?? "") : type];
    return part && "unread" in part && part.skipped ? { ...each, skipped: true } : each;
  });
  notes.push(...unread.filter(({ skipped }) => skipped).map(unreadInWords));
  return {
    source: directory.id,
    time: directory.header.ended,
    scope,
    covers: covered.join(", ") || "all access",
    counts: { rows: rows.length, people: new Set(rows.map(({ user_id }) => user_id)).size },
    ...(reach.limited && { limited: true }),
    not_read: unread,
    notes,
    rows: pageFor(rows, context.via, asked, notes),
  };
}
