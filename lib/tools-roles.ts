// The tools for the roles that administrators and service accounts hold.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { beforeAndAfter } from "./define-effect.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { dependents } from "./define-impact-dependents.ts";
import type { Plan } from "./define-plan.ts";
import type { Tool, ToolContext } from "./define-tool.ts";
import { ADMIN } from "./jumpcloud-kinds-plain.ts";
import { ROLE, SERVICE_ACCOUNT } from "./jumpcloud-kinds-wrapped.ts";
import { RESCOPE_ADMIN } from "./tools-same-effect.ts";

const roles: Family = {
  kind: ROLE,
  prefix: "roles",
  toolset: "organization",
  about: "A role is what a JumpCloud administrator or service account may do.",
  columns: ["id", "name", "description"],
  sample: "Auditor",
  does: { update: [RESCOPE_ADMIN], delete: [RESCOPE_ADMIN] },
  impact: { update: impact, delete: impact },
  warnings: { update: warnings, delete: warnings },
};

const SCOPES = "Its scopes, separated by commas.";

function scopesIn(text: string): string[] {
  const scopes = [...new Set(text.split(/[\s,]+/).filter(Boolean))];
  if (scopes.length > 0) return scopes;
  throw new JcError("USAGE_ERROR", "a role needs at least one scope", "See those of a role with jc roles get.");
}

const scopesOf = (value: unknown): string[] => (Array.isArray(value) ? value.map(String) : []);

function scopesMoved(plan: Plan): Record<"gains" | "loses", string[]> {
  const { before, after } = beforeAndAfter(plan);
  const was = scopesOf(before?.scopes);
  const will = scopesOf(after?.scopes);
  return { gains: will.filter((each) => !was.includes(each)), loses: was.filter((each) => !will.includes(each)) };
}

async function holders({ subject }: Plan, context: ToolContext): Promise<string[]> {
  const holds = (row: Row): boolean => [row.roleId, row.role].includes(subject.id) || row.roleName === subject.name;
  const found = await Promise.all([ADMIN, SERVICE_ACCOUNT].map((kind) => dependents(context, kind, holds)));
  return found.flatMap((words) => words ?? []);
}

async function impact(plan: Plan, context: ToolContext): Promise<string[]> {
  const moves = Object.entries(scopesMoved(plan)).filter(([, scopes]) => scopes.length > 0);
  return [
    `It is held by ${(await holders(plan, context)).join("; and by ") || "no administrator or service account"}.`,
    ...moves.map(([verb, scopes]) => `Whoever holds it ${verb} ${scopes.join(", ")}.`),
  ];
}

async function warnings(plan: Plan, context: ToolContext): Promise<string[]> {
  const harms = scopesMoved(plan).loses.length > 0 && (await holders(plan, context)).length > 0;
  return [
    harms && "Those who hold this role lose rights. If jc signs in as one of them, it may be unable to restore them.",
    plan.subject.data.isCustom === false && "It is one of JumpCloud's own roles, so JumpCloud may refuse.",
  ].filter((sentence) => sentence !== false);
}

export const ROLE_TOOLS: Tool[] = [
  listTool(roles),
  readTool(roles),
  createTool(roles, {
    input: {
      name: arg.string("The role's name.", { required: true }),
      scopes: arg.string(SCOPES, { required: true }),
      description: arg.string("What it is for."),
    },
    example: "--name Inventory --scopes systems.readonly,groups.readonly",
    body: (args) => ({ ...args, scopes: scopesIn(args.scopes) }),
  }),
  updateTool(roles, {
    input: {
      name: arg.string("The new name."),
      scopes: arg.string(`${SCOPES} They replace all the present ones.`),
      description: arg.string("What it is for.", MAY_BE_EMPTY),
    },
    example: "--scopes users.readonly,systems.readonly",
    fields: ({ name, scopes, description }) => ({ name, description, scopes: scopes && scopesIn(scopes) }),
    earlier: ({ field, before }) => (field === "scopes" ? { value: scopesOf(before).join(",") } : undefined),
  }),
  deleteTool(roles),
];
