// Finds the safeguards that a config file probably asks for, and that are not in force.

import { isRow, type Row, rowsIn } from "./base-json.ts";
import { nearest } from "./base-suggest.ts";
import { quoted, shellWord } from "./base-text.ts";
import { GO_SETTINGS } from "./config-go.ts";
import { APPROVAL_SWITCH, leafOf, type Safeguard, safeguardAt, safeguardLike } from "./config-safeguards.ts";
import { parseBoolean, type Section } from "./config-section.ts";

/** A reason to think that a safeguard is off by mistake. */
export interface ConfigDoubt {
  /** The dotted name of the key that raises it, and what that holds. */
  key: string;
  value: unknown;
  safeguard: Safeguard;
  /** Whether the key stands at the top level. */
  isTop?: boolean;
  /** Whether the key is in order, and only the safeguard that switches it on is missing. */
  lacksSwitch?: boolean;
  /** The cause and the remedy, in sentences. */
  why: string;
}

const SECTIONS = ["mcp", "audit", "defaults"];

/** Settings that do nothing without another. Writing that other one as false or empty says that this is meant. */
const SWITCHES = [
  ["require_distinct_approver", APPROVAL_SWITCH],
  ["step_up_tools", APPROVAL_SWITCH],
  ["authzen_token", "mcp.authzen_url"],
  ["local_roles", "mcp.roles"],
] as const;

function stray(path: string[], value: unknown, safeguard: Safeguard, file: string): ConfigDoubt {
  const key = path.join(".");
  const leaf = leafOf(safeguard);
  const home = safeguard.name.startsWith("profiles.") ? "a profile's name" : safeguard.name.slice(0, -leaf.length - 1);
  const cure =
    path.at(-1) === leaf || key === safeguard.name
      ? `${leaf} must be indented under ${home}${SECTIONS.includes(home) ? ", at the top level" : ""}`
      : `it looks like the safeguard that is spelled ${safeguard.name.replace("*", "NAME")}`;
  const unset = `jc config unset ${shellWord(key.slice(0, 200))}`;
  const why = `unknown key ${quoted(key)} in ${file}: ${cure}. Correct it, or run ${unset} to remove it.`;
  return { key, value, safeguard, why, isTop: path.length === 1 };
}

/** The keys below these are names that the user chose, and an alias stands for a command line. */
function isChosenName(path: string[], value: unknown): boolean {
  const parent = path.slice(0, -1).join(".");
  if (parent === "aliases") return typeof value === "string" && parseBoolean(value) === undefined;
  return parent === "insights.saved_searches";
}

function straysAt(path: string[], value: unknown, file: string): ConfigDoubt[] {
  const [first = "", key = ""] = [path[0], path.at(-1)];
  const among = path.length === 2 && SECTIONS.includes(first.toLowerCase());
  const isKnown = isChosenName(path, value) || (!isRow(value) && GO_SETTINGS.has(path.join(".")));
  const like = isKnown ? undefined : safeguardLike(key, value, among);
  const here = like ? [stray(path, value, like, file)] : [];
  if (like?.everyday) return here;
  const below = rowsIn([value].flat()).flatMap((row) =>
    Object.entries(row).flatMap(([name, item]) => straysAt([...path, name], item, file)),
  );
  return below.length > 0 ? below : here;
}

/** A block that is kept apart for a YAML anchor, and whose settings are all read where that is used. */
function isTemplate(key: string, value: unknown, read: Section[]): boolean {
  const like = safeguardLike(key, value, false);
  // By custom, the name of such a block begins with one of these.
  if (!/^(x-|[_.])/.test(key) && (like || nearest(key, SECTIONS, 2))) return false;
  const entries = isRow(value) ? value : like && { [leafOf(like)]: value };
  return entries !== undefined && read.some((section) => section.includes(entries));
}

function strays(root: Section, file: string): ConfigDoubt[] {
  const read = root.tree();
  return read.flatMap((section) => {
    const { trail } = section;
    const unread = section.unread();
    // A block such as `tenants:`, indented one step under `profiles:`, reads as a profile that has nothing of one.
    if (trail.length === 2 && trail[0] === "profiles" && unread.length > 0 && unread.length === section.keys().length) {
      const whole: Row = Object.fromEntries(unread);
      if (safeguardLike(trail[1] ?? "", whole, false)?.everyday) return straysAt(trail, whole, file);
    }
    return unread.flatMap(([key, value]) => {
      const found = straysAt([...trail, key], value, file);
      return found.length > 0 && section === root && isTemplate(key, value, read) ? [] : found;
    });
  });
}

function withoutSwitch(mcp: Section, file: string): ConfigDoubt[] {
  return SWITCHES.flatMap(([key, name]) => {
    const safeguard = safeguardAt(name) as Safeguard;
    const value = mcp.raw(key);
    const items = [value ?? []].flat().map(String);
    const isSet = items.some((item) => item !== "" && parseBoolean(item) !== false);
    // Approval rules ask people too.
    if (key === "require_distinct_approver" && rowsIn(mcp.raw("approval_rules")).length > 0) return [];
    if (!isSet || mcp.raw(leafOf(safeguard)) !== undefined) return [];
    const remedy = safeguard.sides
      ? "Set that to true, or to false if it is meant to be off"
      : "Set that, or remove this";
    const why = `mcp.${key} in ${file} does nothing without ${name}. ${remedy}.`;
    return [{ key: `mcp.${key}`, value, safeguard, lacksSwitch: true, why }];
  });
}

/** The doubts about a config, once all that is known in it has been read. */
export function doubtsAbout(root: Section, file: string): ConfigDoubt[] {
  return [...strays(root, file), ...withoutSwitch(root.section("mcp"), file)];
}

/**
 * The doubts under which not even a read may be made, since it would be made unguarded. Roles and tenants are for a
 * shared server, unless the file shows that the account at this machine is held to them too, or they are at the top
 * level, where nothing shows whom they were meant for.
 */
export function doubtsAboutReads(doubts: ConfigDoubt[], networked: boolean, hasOperators: boolean): ConfigDoubt[] {
  const bindsLocally = hasOperators || doubts.some(({ key }) => /local.?role/i.test(key));
  return doubts.filter(({ safeguard: { name, reads }, lacksSwitch, isTop }) => {
    if (!reads || lacksSwitch) return false;
    return networked || reads === "all" || (!name.startsWith("mcp.auth") && (bindsLocally || isTop));
  });
}
