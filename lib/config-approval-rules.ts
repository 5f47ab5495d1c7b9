// Reads `mcp.approval_rules`, which say by a change's risk who must approve it.

import { asJcError } from "./base-errors.ts";
import { printable } from "./base-text.ts";
import { DAY_MS, parseDuration } from "./base-time.ts";
import { splitPatterns } from "./config-access.ts";
import type { Section } from "./config-section.ts";

const MOST_APPROVALS = 10;
const MOST_RULES = 100;
const LONGEST_NAME = 128;
const LONGEST_PERIOD_MS = 366 * DAY_MS;

/** What a rule can name under `touches`. */
export const TOUCHED = ["users", "groups", "devices"] as const;

/** A change matches a rule if it meets all of `tools`, `touches` and `grants` that are given. */
export interface ApprovalRule {
  name: string;
  tools?: string[];
  touches?: Partial<Record<(typeof TOUCHED)[number], string[]>>;
  grants?: "sudo";
  /** So many matching changes pass: in one job, or with `per` by one caller in that time. */
  over: number;
  per?: { text: string; ms: number };
  /** How many people must approve. None is enough for a rule that refuses. */
  approvals: number;
  from?: string[];
  refuse: boolean;
}

/** A key that is written with no value was meant to say something. */
function given<T>(rule: Section, key: string, value: T | undefined): T | undefined {
  const items = [value].flat();
  if (rule.has(key) && (items.length === 0 || items.some((item) => item === undefined || item === "")))
    throw rule.invalid(key, "given a value, or left out");
  return value;
}

function readTouches(rule: Section): ApprovalRule["touches"] {
  const section = rule.section("touches");
  const lists = TOUCHED.map((key) => [key, given(section, key, section.list(key))]).filter(([, names]) => names);
  section.refuseUnknownKeys();
  if (lists.length > 0) return Object.fromEntries(lists);
  if (rule.has("touches")) throw rule.invalid("touches", `a mapping with one of ${TOUCHED.join(", ")}`);
  return undefined;
}

function readPeriod(rule: Section): ApprovalRule["per"] {
  const text = given(rule, "per", rule.text("per"));
  if (text === undefined) return undefined;
  const ms = parseDuration(text);
  if (ms && ms <= LONGEST_PERIOD_MS) return { text, ms };
  throw rule.invalid("per", "a duration with its unit, such as 30min, 1h or 7d, of up to a year");
}

function readRule(rule: Section): ApprovalRule {
  const name = rule.text("name");
  const tools = given(rule, "tools", rule.list("tools") && splitPatterns(rule.list("tools")));
  const over = given(rule, "over", rule.integer("over"));
  const per = readPeriod(rule);
  const touches = readTouches(rule);
  const grants = given(rule, "grants", rule.choice("grants", ["sudo"]));
  const approvals = given(rule, "approvals", rule.integer("approvals", MOST_APPROVALS));
  const listed = rule.list("from")?.flatMap((item) => item.split(",").map((each) => each.trim()));
  const from = given(rule, "from", listed);
  const refuse = rule.boolean("refuse") ?? false;
  rule.refuseUnknownKeys();
  if (!name || name.length > LONGEST_NAME || name !== printable(name.toWellFormed()))
    throw rule.invalid("name", `one line of up to ${LONGEST_NAME} characters`);
  if (per && over === undefined) throw rule.invalid("over", "set, since per says only over what time it counts");
  if (approvals === 0) throw rule.invalid("approvals", "1 or more: a rule can only add to what is required");
  if (refuse && (approvals || from)) throw rule.invalid("refuse", "left out of a rule that has approvals or from");
  return { name, tools, touches, grants, over: over ?? 0, per, approvals: refuse ? 0 : (approvals ?? 1), from, refuse };
}

/** The rules, and why changes are refused if any is mistyped. Reads go on, so a fault is not thrown. */
export function readApprovalRules(mcp: Section): { rules: ApprovalRule[]; faults: string[] } {
  const rules: ApprovalRule[] = [];
  const faults: string[] = [];
  const noting = (read: () => void): void => {
    try {
      read();
    } catch (error) {
      faults.push(`${asJcError(error).message}.`);
    }
  };
  noting(() => {
    const sections = mcp.sections("approval_rules");
    if (sections.length > MOST_RULES) throw mcp.invalid("approval_rules", `a list of up to ${MOST_RULES} rules`);
    for (const section of sections) {
      noting(() => {
        const rule = readRule(section);
        if (rules.some(({ name }) => name === rule.name)) throw section.invalid("name", "one that no other rule has");
        rules.push(rule);
      });
    }
  });
  return { rules, faults };
}
