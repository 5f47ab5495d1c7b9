// The kinds of thing that a file's rows can be, and the fields that their tools give to its columns.

import type { Arg } from "./define-args.ts";
import { NOT_FIELDS } from "./define-describe.ts";
import type { Tool } from "./define-tool.ts";
import { PHONE_TYPES } from "./jumpcloud-fields.ts";

/** What a row can do. An upsert updates what exists, and creates what does not. */
export const OPERATIONS = ["create", "update", "delete", "upsert"] as const;
export type RowOperation = (typeof OPERATIONS)[number];

/** One kind of thing, such as users. */
export interface SheetKind {
  /** The word after `jc bulk`. */
  word: string;
  /** What the names of its tools begin with. */
  prefix: string;
  /** Its subject type, and that in words. */
  type: string;
  noun: string;
  /** Fields whose value no two of them may share. */
  unique?: string[];
}

export const KINDS: SheetKind[] = [
  { word: "users", prefix: "users", type: "user", noun: "user", unique: ["email", "employeeIdentifier"] },
  { word: "user-groups", prefix: "groups_user", type: "user_group", noun: "user group" },
  { word: "device-groups", prefix: "groups_device", type: "device_group", noun: "device group" },
  { word: "devices", prefix: "devices", type: "device", noun: "device" },
  { word: "admins", prefix: "admins", type: "administrator", noun: "administrator" },
];

/** Arguments that decide who gets in. No column is taken for one of these, nor for one that holds JSON. */
const NOT_COLUMNS = ["require_mfa", "membership_method", "exemptions"];

/** A kind's tools, by their last word. */
export type KindTools = Partial<Record<"create" | "onboard" | "update" | "delete", Tool>>;

export function toolsOf({ prefix }: SheetKind, catalogue: readonly Tool[]): KindTools {
  const named = (verb: string): Tool | undefined => catalogue.find(({ name }) => name === `${prefix}_${verb}`);
  return { create: named("create"), onboard: named("onboard"), update: named("update"), delete: named("delete") };
}

/** The declaration of each field that these tools can set. A phone is `phones.work`, and `attributes` stands for any of them. */
export function fieldsOf(tools: KindTools): Map<string, Arg> {
  const inputs = Object.values(tools).flatMap((tool) => Object.entries(tool?.input ?? {}));
  return new Map(
    inputs.flatMap(([name, declared]): [string, Arg][] => {
      if (declared.operand || declared.secret || declared.json || [...NOT_FIELDS, ...NOT_COLUMNS].includes(name))
        return [];
      return name === "phones" ? PHONE_TYPES.map((label) => [`phones.${label}`, declared]) : [[name, declared]];
    }),
  );
}
