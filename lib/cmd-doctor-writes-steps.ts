// The two jobs of `jc doctor --writes`: one makes and changes a few objects, and the other removes them.

import type { Row } from "./base-json.ts";
import type { Job, Step } from "./define-job.ts";
import type { Ref } from "./directory-effect.ts";

/** What the store knows these jobs by. It must never change, or what an earlier release left would not be found. */
export const SOURCE = ["doctor --writes"];

const ABOUT = "Made by jc doctor --writes, which also removes it.";

/** In the order in which they are removed. */
const DELETED_BY = new Map([
  ["user", "users_delete"],
  ["user_group", "groups_user_delete"],
  ["device_group", "groups_device_delete"],
  ["ip_list", "iplists_delete"],
  ["policy_group", "policy_groups_delete"],
  ["command", "commands_delete"],
]);

const step = (tool: string, args: Row): Step => ({ tool, arguments: args });

/** A name that nothing has, and that is short enough for a username. */
export const newMark = (): string =>
  `jc-doctor-${Buffer.from(crypto.getRandomValues(new Uint8Array(7))).toString("hex")}`;

/** The objects that a trial makes, by the names that they end up with. */
export function madeByTrial(mark: string): Ref[] {
  return [...DELETED_BY.keys()].map((type) => ({ type, id: nameAtEnd(type, mark) }));
}

function nameAtEnd(type: string, mark: string): string {
  const name = type === "user" ? mark : `${mark}-${type.replace("_", "-")}`;
  return type === "user" ? name : `${name}-renamed`;
}

/** A create, and a rename that must leave the other fields as they are. */
function madeAndRenamed(type: string, prefix: string, mark: string, fields: Row): Step[] {
  const name = nameAtEnd(type, mark);
  const first = name.replace(/-renamed$/, "");
  return [step(`${prefix}_create`, { name: first, ...fields }), step(`${prefix}_update`, { identifier: first, name })];
}

const membership = (group: string, member: string): Row => ({ group, member, member_type: "user" });

const deletions = (objects: Ref[]): Step[] =>
  [...DELETED_BY].flatMap(([type, tool]) =>
    objects.filter((each) => each.type === type).map(({ id }) => step(tool, { identifier: id })),
  );

/** It first removes the `leftovers` of earlier runs. The user is never activated, since that would send an email. */
export function trialJob(mark: string, leftovers: Ref[]): Job {
  const described = { description: ABOUT };
  const group = nameAtEnd("user_group", mark);
  const link = { from: `user_group:${group}`, to: `device_group:${nameAtEnd("device_group", mark)}` };
  const user = { identifier: mark };
  const names = { firstname: mark.toUpperCase(), lastname: "Trial" };
  return {
    title: "Try each kind of write, on objects that are made for it",
    source: SOURCE,
    keepGoing: true,
    notes: [
      "The user is staged, has no password and is sent no email. The groups are bound only to each other, and the command is never run.",
      "If a dynamic group of yours takes in every user, JumpCloud may put this one in it until they are deleted.",
      "A second job then removes all that this one makes.",
      ...(leftovers.length > 0 ? ["The first steps remove what an earlier run made and left."] : []),
    ],
    steps: [
      ...deletions(leftovers),
      step("users_create", { username: mark, email: `${mark}@example.com`, state: "STAGED", ...names }),
      step("users_update", { ...user, lastname: "Changed" }),
      ...madeAndRenamed("user_group", "groups_user", mark, described),
      ...madeAndRenamed("device_group", "groups_device", mark, described),
      ...madeAndRenamed("ip_list", "iplists", mark, { ...described, ips: ["192.0.2.1"] }),
      ...madeAndRenamed("policy_group", "policy_groups", mark, described),
      ...madeAndRenamed("command", "commands", mark, { command: "true", command_type: "linux" }),
      step("groups_add_member", membership(group, mark)),
      step("groups_remove_member", membership(group, mark)),
      step("graph_bind", link),
      step("graph_unbind", link),
      step("users_lock", user),
      step("users_unlock", user),
      step("users_suspend", user),
    ],
  };
}

/** With a `pair`, it first takes that user out of that group, which they are not in, to see how JumpCloud answers. */
export function removalJob(objects: Ref[], pair?: { group: Ref; user: Ref }): Job {
  const absent = pair ? [step("groups_remove_member", membership(pair.group.id, pair.user.id))] : [];
  return {
    title: "Remove what jc doctor --writes has made",
    source: SOURCE,
    keepGoing: true,
    steps: [...absent, ...deletions(objects)],
  };
}
