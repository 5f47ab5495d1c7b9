// Chooses the variables for an MCP client's set-up, since clients start their servers with hardly any.

import { delimiter, resolve } from "node:path";
import { isRow } from "./base-json.ts";
import { ownExemptions, PROXY_VARIABLES } from "./base-proxy.ts";
import { readConfigFile } from "./config-file.ts";
import type { Workspace } from "./config-workspace.ts";

/** What picks the org. Without these the server would act on another than this shell does. */
const ORG_VARIABLES = ["JC_PROFILE", "JC_ORG_ID", "JC_REGION"];
const ADDRESS_VARIABLES = ["JC_API_BASE_URL", "JC_API_V2_BASE_URL", "JC_INSIGHTS_BASE_URL", "JC_OAUTH_TOKEN_URL"];
/** What the keychain and the approval page's browser need on Linux. */
const DESKTOP_VARIABLES = ["DBUS_SESSION_BUS_ADDRESS", "XDG_RUNTIME_DIR", "DISPLAY", "WAYLAND_DISPLAY", "XAUTHORITY"];
const CA_VARIABLES = ["NODE_EXTRA_CA_CERTS", "SSL_CERT_FILE", "SSL_CERT_DIR"];

/** Each `env://` reference in a config: the variable, and the setting that holds it. */
function referencesIn(value: unknown, setting = ""): [variable: string, setting: string][] {
  if (typeof value === "string") return value.startsWith("env://") ? [[value.slice("env://".length), setting]] : [];
  if (Array.isArray(value)) return value.flatMap((item, index) => referencesIn(item, `${setting}[${index}]`));
  if (!isRow(value)) return [];
  return Object.entries(value).flatMap(([key, item]) => referencesIn(item, setting ? `${setting}.${key}` : key));
}

/** A value is kept out of the config for a reason, so it is a secret unless it is a client ID or a bare address. */
function isPublic(setting: string, value: string): boolean {
  return setting.endsWith(".client_id") || (setting.endsWith("url") && /^https?:\/\/[^/?#@]+\/?$/.test(value));
}

/** The variables to write into a set-up, and a warning for each that the server needs and that cannot be written. */
export function launchVariables({ env, platform, config }: Workspace): {
  env: Record<string, string> | undefined;
  warnings: string[];
} {
  const passed = new Map<string, string>(Object.entries(ownExemptions(env)));
  const leftOut = new Map<string, string>();
  const pass = (name: string, value = env[name]): void => {
    if (value) passed.set(name, value);
  };
  const leaveOut = (name: string, why: string): void =>
    void leftOut.set(name, `${name} ${why}, and is left out: give it to the server in the client's own settings`);

  if (env.JC_CONFIG || env.XDG_CONFIG_HOME) pass("JC_CONFIG", config.path);
  if (env.JC_STATE_DIR) pass("JC_STATE_DIR", config.folder);
  for (const name of [...ORG_VARIABLES, ...(platform === "linux" ? DESKTOP_VARIABLES : []), "BROWSER"]) pass(name);
  for (const name of [...ADDRESS_VARIABLES, ...PROXY_VARIABLES]) {
    if (env[name]?.includes("@")) leaveOut(name, "holds a user name or password");
    else pass(name);
  }
  // The server starts in another folder.
  for (const name of CA_VARIABLES) {
    const paths = env[name]?.split(delimiter).filter(Boolean) ?? [];
    pass(name, paths.map((path) => resolve(path)).join(delimiter));
  }
  if ([...config.profiles.values()].some(({ signingKey }) => signingKey?.startsWith("ssh-agent://"))) {
    if (env.SSH_AUTH_SOCK) pass("SSH_AUTH_SOCK");
    else leaveOut("SSH_AUTH_SOCK", "is needed to sign through ssh-agent but is not set here");
  }
  if (env.JC_API_KEY) {
    const warning =
      "JC_API_KEY is a secret, and is left out: the server will use the profile's credential (jc auth login)";
    leftOut.set("JC_API_KEY", warning);
  }
  for (const [name, setting] of referencesIn(readConfigFile(config.path))) {
    const value = Object.hasOwn(env, name) ? env[name] : undefined;
    if (value && isPublic(setting, value)) pass(name);
    else leaveOut(name, `is needed for ${setting} but ${value ? "is a secret" : "is not set here"}`);
  }
  for (const name of leftOut.keys()) passed.delete(name);
  return { env: passed.size > 0 ? Object.fromEntries(passed) : undefined, warnings: [...leftOut.values()] };
}
