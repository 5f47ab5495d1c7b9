// Tells whether an effect can give someone administrator rights on a device.

import { fieldOf, type Row } from "./base-json.ts";
import type { Directory } from "./directory.ts";
import type { Effect, Ref } from "./directory-effect.ts";
import { carriesSudo, isGroupOf, sudoIn } from "./jumpcloud-graph.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { ACCESS_REQUEST } from "./jumpcloud-kinds-plain.ts";

const PEOPLE = ["user", "user_group"];
const DEVICES = ["device", "device_group"];

/** The fields of a group that decide who is in it. */
export const RULE_FIELDS = ["memberQuery", "membershipMethod", "memberQueryExemptions"];

/** Whether the second attributes give more than the first. */
function isRaised(before: unknown, after: unknown): boolean {
  const [was, is] = [sudoIn(before), sudoIn(after)];
  return (is.enabled && !was.enabled) || (is.withoutPassword && !was.withoutPassword);
}

/** Whether a user, or a user group, has sudo on every device that it is bound to. */
async function hasOwnSudo(directory: Directory, ref: Ref): Promise<boolean> {
  const data = PEOPLE.includes(ref.type) ? (await directory.get(ref))?.data : undefined;
  return data?.sudo === true || sudoIn(data?.attributes).enabled;
}

/** Whether a new member of a group gains sudo, or as a device gives it to someone. */
async function passesOnSudo(directory: Directory, group: Ref): Promise<boolean> {
  if (await hasOwnSudo(directory, group)) return true;
  const types = PEOPLE.includes(group.type) ? DEVICES : PEOPLE;
  for (const link of (await Promise.all(types.map((type) => directory.links(group, type)))).flat())
    if (sudoIn(link.attributes).enabled || (await hasOwnSudo(directory, link))) return true;
  return false;
}

/** The groups that JumpCloud may put an object into, or take it out of, because their rule names one of these fields. */
export async function groupsRuledBy(directory: Directory, { type }: Ref, fields: string[]): Promise<Ref[]> {
  const kind = kindOf(`${type}_group`);
  if (!kind || !["user", "device"].includes(type)) return [];
  const words = fields.map((field) => field.replace(/\..*/, "").toLowerCase());
  return (await directory.list(kind)).filter(({ data }) => {
    const named = new Set(
      JSON.stringify(data.memberQuery ?? "")
        .toLowerCase()
        .split(/\W+/),
    );
    return data.membershipMethod === "DYNAMIC_AUTOMATED" && words.some((word) => named.has(word));
  });
}

async function mayJoinSudo(directory: Directory, member: Ref, fields: string[]): Promise<boolean> {
  for (const group of await groupsRuledBy(directory, member, fields))
    if (await passesOnSudo(directory, group)) return true;
  return false;
}

const requestsSudo = (request: Row | undefined): boolean => sudoIn(fieldOf(request, "additionalAttributes")).enabled;

async function linkGrantsSudo(directory: Directory, a: Ref, b: Ref, attributes: Row | undefined): Promise<boolean> {
  if (isGroupOf(a.type, b.type)) return carriesMembers(a) && passesOnSudo(directory, a);
  if (isGroupOf(b.type, a.type)) return carriesMembers(b) && passesOnSudo(directory, b);
  if (!carriesSudo(a.type, b.type)) return false;
  return sudoIn(attributes).enabled || (await hasOwnSudo(directory, a)) || hasOwnSudo(directory, b);
}

const carriesMembers = ({ type }: Ref): boolean => type === "user_group" || type === "device_group";

/** `directory` is as it will be just before the effect. Where JumpCloud's own rules decide, it errs towards yes. */
export async function grantsSudo(directory: Directory, effect: Effect): Promise<boolean> {
  const { target } = effect;
  if (effect.is === "link") return linkGrantsSudo(directory, target, effect.other, effect.attributes);
  if (effect.is === "create") {
    const { fields } = effect;
    if (target.type === ACCESS_REQUEST.type) return requestsSudo(fields);
    if (target.type === "user_group") return sudoIn(fields.attributes).enabled;
    return mayJoinSudo(directory, target, Object.keys(fields));
  }
  if (effect.is !== "set") return false;
  const changes = effect.changes.filter(({ before, after }) => !Bun.deepEquals(before, after));
  const fields = changes.map(({ field }) => field);
  if (target.type === ACCESS_REQUEST.type)
    return fields.includes("expiry") && requestsSudo((await directory.get(target))?.data);
  if (!carriesMembers(target)) return mayJoinSudo(directory, target, fields);
  if (changes.some(({ field, before, after }) => field === "attributes" && isRaised(before, after))) return true;
  return fields.some((field) => RULE_FIELDS.includes(field)) && passesOnSudo(directory, target);
}
