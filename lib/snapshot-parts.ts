// What a snapshot holds: which kinds of object, which links, and from which end each is read.

import { isGroupOf, theirs } from "./jumpcloud-graph.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import * as kinds from "./jumpcloud-kinds-plain.ts";
import type { ListRoute } from "./jumpcloud-pages.ts";

const PEOPLE = ["user", "user_group"];
const DEVICES = ["device", "device_group"];

/** Each kind, with the types whose links to it are read at its end. That is the end with fewer objects. */
const HELD: [Kind, string[]][] = [
  [kinds.USER, []],
  [kinds.USER_GROUP, ["user", ...DEVICES]],
  [kinds.DEVICE, ["user"]],
  [kinds.DEVICE_GROUP, ["device", "user"]],
  [kinds.APPLICATION, PEOPLE],
  [kinds.POLICY, [...DEVICES, ...PEOPLE]],
  [kinds.POLICY_GROUP, ["policy", ...DEVICES, ...PEOPLE]],
  [kinds.AUTH_POLICY, []],
  [kinds.IP_LIST, []],
  [kinds.COMMAND, DEVICES],
  [kinds.ADMIN, []],
  [kinds.RADIUS_SERVER, [...PEOPLE, "device_group"]],
  [kinds.LDAP_SERVER, PEOPLE],
  [kinds.ACTIVE_DIRECTORY, PEOPLE],
  [kinds.GSUITE, PEOPLE],
  [kinds.OFFICE_365, PEOPLE],
];

/** The kinds whose objects a snapshot holds. Each is a part of it, named by its type. */
export const SNAPSHOT_KINDS: readonly Kind[] = HELD.map(([kind]) => kind);

/** All the links between two types, which are one part of a snapshot. */
export interface LinkPart {
  /** `user_group>user`. */
  name: string;
  from: Kind;
  to: string;
}

export const LINK_PARTS: readonly LinkPart[] = HELD.flatMap(([from, types]) =>
  types.map((to) => ({ name: `${from.type}>${to}`, from, to })),
);

export const PART_NAMES = [...SNAPSHOT_KINDS.map(({ type }) => type), ...LINK_PARTS.map(({ name }) => name)];

/** The part that has the links between two types, whichever is named first. */
export function linkPartOf(one: string, other: string): LinkPart | undefined {
  return LINK_PARTS.find(({ name }) => name === `${one}>${other}` || name === `${other}>${one}`);
}

/** What the routes of links call a kind. */
export const segmentOf = ({ type, path }: Kind): string => (type === "user" ? "users" : path.join("/"));

/** Where JumpCloud lists one object's links of a part. */
export function routeOfLinks({ from, to }: LinkPart, id: string): ListRoute {
  if (isGroupOf(from.type, to)) return { api: "v2", path: [segmentOf(from), id, "members"] };
  return { api: "v2", path: [segmentOf(from), id, "associations"], query: [["targets", theirs(to)]] };
}

/** A part in words: `the user groups`, `the links between applications and users`. */
export function partInWords(name: string): string {
  const plurals = name.split(">").map((type) => {
    const noun = SNAPSHOT_KINDS.find((kind) => kind.type === type)?.noun ?? type;
    return `${noun.replace(/y$/, "ie")}s`;
  });
  return plurals.length === 1 ? `the ${plurals[0]}` : `the links between ${plurals.join(" and ")}`;
}
