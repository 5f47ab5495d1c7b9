// Notices settings that someone has probably made where jc does not look: in another file, or in a variable.

import { existsSync, readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Env } from "./base-host.ts";
import type { Row } from "./base-json.ts";
import { isWithin } from "./base-suggest.ts";
import { configPath, stateFolder } from "./config-file.ts";
import { safeguardLike } from "./config-safeguards.ts";

/** What editors and people make of a file's name: `config.yml`, `Config.yaml.txt`, `config`, `confg.yaml`. */
function namesLike(path: string): string[] {
  const stem = (name: string): string => name.toLowerCase().replace(/^\.|(\.(ya?ml|txt|rtf|json|toml|conf))*\s*$/g, "");
  try {
    const names = readdirSync(dirname(path), { withFileTypes: true }).filter((entry) => !entry.isDirectory());
    return names
      .filter(({ name }) => name !== basename(path) && isWithin(stem(name), stem(basename(path)), 1))
      .map(({ name }) => join(dirname(path), name));
  } catch {
    return [];
  }
}

function unreadFiles(env: Env, made: boolean): string[] {
  const path = configPath(env);
  if (existsSync(path)) return [];
  const usual = env.JC_CONFIG ? [] : [configPath({ ...env, XDG_CONFIG_HOME: undefined })];
  const others = [...namesLike(path), ...usual.filter((other) => existsSync(other))];
  if (others.length > 0) {
    return [
      `jc reads ${path}, which does not exist. No safeguard in ${others.join(" or ")} is on until it is moved there`,
    ];
  }
  return env.JC_CONFIG && !made ? [`JC_CONFIG names ${path}, which does not exist, so no safeguard in it is on`] : [];
}

/** Left behind, a signed log would start again under the same key, and approvers would no longer be asked. */
function unreadState(env: Env): string[] {
  if (!env.JC_STATE_DIR) return [];
  const old = dirname(configPath(env));
  const folder = stateFolder(env);
  return ["mcp-audit-signed.log", "approvers.json"]
    .filter((name) => existsSync(join(old, name)) && !existsSync(join(folder, name)))
    .map((name) => `${join(old, name)} is not read, since JC_STATE_DIR is set: move the state to ${folder}`);
}

/** The variables that look like a safeguard, unless the config takes a secret from them. */
function unreadVariables(env: Env, content: Row): string[] {
  return Object.keys(env).flatMap((name) => {
    const rest = /^JC_(?:MCP_+)?(.+)/i.exec(name)?.[1];
    if (!rest || !env[name] || /^(API_|OAUTH_|INSIGHTS_|ORG_ID$|CONFIG$)/.test(rest)) return [];
    const like = safeguardLike(rest, env[name], false);
    const remedy = /^CONFIG_?(FILE|PATH|DIR)$/i.test(rest)
      ? "use JC_CONFIG"
      : like && `set ${like.name} in the config file`;
    const isSecret = remedy && JSON.stringify(content).includes(`"env://${name}"`);
    return remedy && !isSecret ? [`the variable ${name} is not read: ${remedy}`] : [];
  });
}

/** A warning for each such setting. Merely having no config file draws none, nor does one that is about to be `made`. */
export function unreadSettings(env: Env, content: Row, made = false): string[] {
  return [...unreadFiles(env, made), ...unreadState(env), ...unreadVariables(env, content)];
}
