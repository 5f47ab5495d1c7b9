// Tells whether an effect can give someone administrator rights on a device.

import { fieldOf, type Row } from "./base-json.ts";
import type { Directory } from "./directory.ts";
import { joinedByRule, RULE_FIELDS } from "./directory-dynamic.ts";
import type { Effect, Ref } from "./directory-effect.ts";
import { Overlay } from "./directory-overlay.ts";
import { Writes } from "./directory-writes.ts";
import { carriesSudo, isGroupOf, sudoIn } from "./jumpcloud-graph.ts";
import { ACCESS_REQUEST } from "./jumpcloud-kinds-plain.ts";

const PEOPLE = ["user", "user_group"];
const DEVICES = ["device", "device_group"];

/** Whether the second attributes give more than the first. */
function isRaised(before: unknown, after: unknown): boolean {
  const was = sudoIn(before);
  const is = sudoIn(after);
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

const requestsSudo = (request: Row | undefined): boolean => sudoIn(fieldOf(request, "additionalAttributes")).enabled;

const isGroup = ({ type }: Ref): boolean => type === "user_group" || type === "device_group";

async function linkGrantsSudo(directory: Directory, a: Ref, b: Ref, attributes: Row | undefined): Promise<boolean> {
  const [group, member] = isGroupOf(b.type, a.type) ? [b, a] : [a, b];
  if (isGroupOf(group.type, member.type)) return isGroup(group) && passesOnSudo(directory, group);
  if (!carriesSudo(a.type, b.type)) return false;
  return sudoIn(attributes).enabled || (await hasOwnSudo(directory, a)) || hasOwnSudo(directory, b);
}

async function grantsItself(directory: Directory, effect: Effect): Promise<boolean> {
  const { target } = effect;
  const isRequest = target.type === ACCESS_REQUEST.type;
  if (effect.is === "link") return linkGrantsSudo(directory, target, effect.other, effect.attributes);
  if (effect.is === "create")
    return isRequest ? requestsSudo(effect.fields) : isGroup(target) && sudoIn(effect.fields.attributes).enabled;
  if (effect.is !== "set") return false;
  const changes = effect.changes.filter(({ before, after }) => !Bun.deepEquals(before, after));
  const fields = changes.map(({ field }) => field);
  if (isRequest) return fields.includes("expiry") && requestsSudo((await directory.get(target))?.data);
  if (!isGroup(target)) return false;
  if (changes.some(({ field, before, after }) => field === "attributes" && isRaised(before, after))) return true;
  return fields.some((field) => RULE_FIELDS.includes(field)) && passesOnSudo(directory, target);
}

/** Those of the `asked` effects that can give someone sudo. Each is judged on top of all the effects before it. */
export async function grantingSudo(present: Directory, effects: Effect[], asked: Set<Effect>): Promise<Set<Effect>> {
  const granting = new Set<Effect>();
  const writes = new Writes();
  const directory = new Overlay(present, writes);
  let joined = joinedByRule(directory);
  const grants = async (effect: Effect): Promise<boolean> => {
    for (const group of await joined(effect)) if (await passesOnSudo(directory, group)) return true;
    return grantsItself(directory, effect);
  };
  for (const effect of effects) {
    if (asked.has(effect) && (await grants(effect))) granting.add(effect);
    writes.add(effect);
    if (isGroup(effect.target) && !("other" in effect)) joined = joinedByRule(directory);
  }
  return granting;
}
