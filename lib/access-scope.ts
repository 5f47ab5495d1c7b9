// Decides which resources one call may touch, and keeps the list of those that it did.

import { namesTool } from "./access.ts";
import type { Judge } from "./access-authzen.ts";
import { within } from "./access-where.ts";
import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { namesInFull, type Role } from "./config-access.ts";
import type { Plan } from "./define-plan.ts";
import { type Reach, SIFTED } from "./define-reach.ts";
import type { ListTool, Tool } from "./define-tool.ts";
import type { Subject } from "./jumpcloud-kind.ts";

/** Which resources one call may touch, by its roles' `where` conditions and the policy service. No refusal quotes one. */
export class Scope {
  /** What the call has been allowed to touch. */
  readonly touched: Subject[] = [];
  /** What it was refused, for the log. */
  readonly refused: Subject[] = [];
  /** The caller's roles, where each of them has conditions. */
  private readonly roles: Role[] | undefined;
  /** Whether the tool has held what it found to the conditions itself. */
  private sifted = false;

  constructor(
    private readonly tool: Tool,
    private readonly granting: Role[] | undefined,
    private readonly judge: Judge | undefined,
  ) {
    this.roles = conditional(tool, granting);
  }

  /** Whether a list must be fetched whole, so that rows can leave it before it is counted and cut. */
  get filtersRows(): boolean {
    return this.roles !== undefined || this.judge !== undefined;
  }

  /** Admits one resource, or throws. */
  async touch(subject: Subject): Promise<void> {
    const again = this.touched.some(
      ({ type, id, name }) => type === subject.type && id === subject.id && name === subject.name,
    );
    if (this.inside(subject.type, subject.data) && (again || !this.judge || (await this.judge.one(subject)))) {
      if (!again) this.touched.push(subject);
      return;
    }
    this.refused.push(subject);
    throw forbidden(`that ${subject.type.replaceAll("_", " ")} is outside what this caller may reach`);
  }

  /** What a tool needs to hold what it finds to this scope. Nothing that it leaves out is logged. */
  reach(alongWith?: Tool): Reach {
    const { tool, granting, judge } = this;
    const roles = conditional(tool, alongWith ? granting?.filter((role) => namesTool(role, alongWith)) : granting);
    return {
      limited: roles !== undefined || judge !== undefined,
      namedOutright: granting?.some((role) => role.where.size === 0 && namesInFull(role, tool.name)),
      sift: async (subjects, belongs) => {
        this.sifted = true;
        const inside = subjects.filter(
          (subject) => belongs?.(subject) || (roles?.some((role) => within(role, subject.type, subject.data)) ?? true),
        );
        const decisions = await judge?.each(inside);
        return decisions ? inside.filter((_, index) => decisions[index]) : inside;
      },
    };
  }

  /** Admits a plan's target, both as it is and as it would become. */
  async admitPlan({ subject, changes = [] }: Plan): Promise<void> {
    await this.touch(subject);
    const changed = Object.fromEntries(changes.map(({ field, after }) => [field, after]));
    // JumpCloud keeps a user's `suspended` in step with `state`.
    if (subject.type === "user" && "state" in changed) changed.suspended = changed.state === "SUSPENDED";
    if (!this.inside(subject.type, { ...subject.data, ...changed })) {
      throw forbidden("the change would move its target out of this caller's reach");
    }
  }

  /** Admits a result that is not a list of resources. It must have come from one, if conditions apply. */
  async admitResult(): Promise<void> {
    if (this.touched.length > 0) return;
    if (this.roles && !this.sifted) throw forbidden("the role's where conditions cannot be applied to this call");
    const { name } = this.tool;
    if (this.judge && !(await this.judge.one({ type: "tool", id: name, name, data: {} }))) {
      throw forbidden(`the policy service denies ${name}`);
    }
  }

  /** The rows that the caller may see. Rows that belong to a resource are inside wherever that resource is. */
  async admitRows(tool: ListTool, rows: Row[]): Promise<Row[]> {
    if (tool.rowType !== undefined) await this.admitResult();
    if (tool.rowType === SIFTED) return rows;
    const type = tool.rowType ?? tool.subjectType ?? "row";
    const inside = tool.rowType === undefined ? rows.filter((row) => this.inside(type, row)) : rows;
    const subjectOf = (data: Row, index: number): Subject => ({
      type,
      id: String(data._id ?? data.id ?? index),
      name: "",
      data,
    });
    const decisions = await this.judge?.each(inside.map(subjectOf));
    return decisions ? inside.filter((_, index) => decisions[index]) : inside;
  }

  private inside(type: string, data: Row): boolean {
    return this.roles?.some((role) => within(role, type, data)) ?? true;
  }
}

/** The roles, if all have conditions that limit the tool. One without any reaches everything. */
function conditional(tool: Tool, roles: Role[] | undefined): Role[] | undefined {
  return tool.subjectType !== undefined && roles?.every((role) => role.where.size > 0) ? roles : undefined;
}

function forbidden(why: string): JcError {
  return new JcError("FORBIDDEN", `forbidden: ${why}`, "Ask someone whose role covers it.");
}
