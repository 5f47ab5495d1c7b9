// Spells out the Go jc's short names, and the aliases of the config.

import { JcError, messageOf } from "./base-errors.ts";
import type { Env } from "./base-host.ts";
import { valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import type { Usage } from "./cli-command.ts";

/** By the words before them: short names, and what each stands for. `*` is any noun. */
export const SHORT_NAMES: Record<string, Record<string, string>> = {
  "": {
    u: "users",
    d: "devices",
    g: "groups",
    i: "insights",
    ar: "access-requests",
    idp: "identity-providers",
    saas: "saas-management",
    alert: "alerts",
    "saved-view": "saved-views",
    views: "saved-views",
    "service-account": "service-accounts",
    "svc-accounts": "service-accounts",
    "notification-channel": "notification-channels",
    "notif-channels": "notification-channels",
  },
  users: { "ssh-key-rm": "ssh-key-delete" },
  duo: { "app-rm": "app-delete" },
  ldap: { "samba-ls": "samba-domains", "samba-rm": "samba-domain-delete" },
  "custom-emails": { ls: "templates" },
  alerts: { occ: "occurrences", rule: "rules" },
  "alerts rules": { template: "templates", tmpl: "templates" },
  ad: { rules: "translation-rules", "translation-rule": "translation-rules" },
  "ad translation-rules": { recommended: "recommendations", catalog: "recommendations" },
  search: {
    devices: "systems",
    system: "systems",
    user: "users",
    systemusers: "users",
    command: "commands",
    "command-result": "command-results",
    commandresults: "command-results",
  },
  "*": { ls: "list", rm: "delete" },
};

const longFor = (before: string[], word: string): string | undefined =>
  [before.join(" "), before.length > 0 ? "*" : ""]
    .map((key) => valueAt(SHORT_NAMES, [key, word]) as string | undefined)
    .find(Boolean);

/** The first word of a command line, spelled out. */
export function nounOf(word: string): string {
  return longFor([], word) ?? word;
}

/** These words with each short name spelled out, as far as they are a command's name. An operand is never touched. */
export function spelledOut(words: readonly string[], commands: readonly Usage[]): string[] {
  const names = commands.map(({ name }) => `${name} `);
  const leadsOn = (start: string[]): boolean => names.some((name) => name.startsWith(`${start.join(" ")} `));
  const spelled: string[] = [];
  for (const word of words) {
    const next = [word, longFor(spelled, word) ?? word].find((each) => leadsOn([...spelled, each]));
    if (next === undefined) break;
    spelled.push(next);
  }
  return [...spelled, ...words.slice(spelled.length)];
}

/** The words that the config's `aliases` give for a name, if it has one. */
export async function aliasFor(name: string, env: Env): Promise<string[] | undefined> {
  const { configPath, readConfigFile } = await import("./config-file.ts");
  const aliases = readConfigFile(configPath(env)).aliases;
  // The Go jc saves every key in lower case.
  const text = valueAt(aliases, [name]) ?? valueAt(aliases, [name.toLowerCase()]);
  if (text === undefined || text === null) return undefined;
  const unusable = (why: string): JcError =>
    new JcError(
      "CONFIG_ERROR",
      `the alias ${quoted(name, 40)} cannot be used: ${why}`,
      `Set it with jc config set aliases.NAME "users list -t".`,
    );
  if (typeof text !== "string" || !text.trim()) throw unusable("it is not a command line");
  const { wordsOf } = await import("./recipe-words.ts");
  try {
    const words = wordsOf([text]);
    return words[0] === "jc" ? words.slice(1) : words;
  } catch (error) {
    throw unusable(messageOf(error));
  }
}
