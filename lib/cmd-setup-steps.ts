// The steps of `jc setup`. Each looks first, and does nothing where its work is done.

import { generateKeyPairSync } from "node:crypto";
import { existsSync } from "node:fs";
import { join, resolve as resolvePath } from "node:path";
import { activePasskeys } from "./approval-approvers.ts";
import { latest } from "./audit-history.ts";
import { asJcError, JcError } from "./base-errors.ts";
import { writeAtomically } from "./base-files.ts";
import type { Host } from "./base-host.ts";
import { quoted, shellWord } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import { chosenProfile, orgOptions, profileInUse } from "./cli-workspace.ts";
import { MCP_CLIENTS } from "./cmd-mcp-config.ts";
import { emptyProfile, publicKeysOf, secretOf } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { chooseOrg, managedOrgs } from "./jumpcloud-login.ts";
import { localOrg, overridingKey } from "./jumpcloud-org.ts";
import { isSentChange } from "./record-format.ts";

const WHERE_TO_GET_A_KEY = `jc needs a JumpCloud API key. In the Admin Portal, click your initials, and then My API Key.
Generating a new key there ends your old one. For a service account, run jc setup --service-account instead.
To try jc without an org, run jc sandbox in another terminal, paste the lines that it prints here, and run jc setup again.`;

const TRIAL_GROUP = "jc set-up test";

/** What a step works with. */
export interface Guide {
  given: Given;
  host: Host;
  /** The config as it is now. */
  workspace(): Workspace;
  say(text: string): Promise<void>;
  /** A person's answer, or undefined where there is nobody to ask. */
  ask(question: string): Promise<string | undefined>;
  /** Runs another of jc's commands for the profile in use. `quietly` hides what it prints on standard output. */
  run(args: string[], quietly?: boolean): Promise<number>;
}

const passed = ({ given }: Guide, flags: string[]): string[] =>
  flags.flatMap((flag) => given.list(flag).map((value) => `--${flag}=${value}`));
const setting = (guide: Guide, key: string, value: string): Promise<number> =>
  guide.run(["config", "set", key, value], true);
const isYes = (answer: string | undefined): boolean => /^y(es)?$/i.test(answer?.trim() ?? "");

async function connect(guide: Guide): Promise<void> {
  const { given, host } = guide;
  const workspace = guide.workspace();
  const name = chosenProfile(given, workspace);
  const { profile, connect: open } = localOrg(
    workspace,
    workspace.config.profiles.get(name) ?? emptyProfile(name),
    orgOptions(given, host),
  );
  if (secretOf(profile) !== undefined) {
    const org = await open()
      .then(managedOrgs)
      .then((orgs) => chooseOrg(orgs, profile.orgId))
      .catch(asJcError);
    const key = overridingKey(workspace);
    if (!(org instanceof JcError)) return guide.say(`Connected to ${quoted(org.name)}${key ? `, with ${key}` : ""}.`);
    if (org.code !== "AUTH_FAILED" || key) throw org;
    await guide.say(`The stored credential no longer works: ${org.message}`);
  }
  if (!given.boolean("service-account")) await guide.say(WHERE_TO_GET_A_KEY);
  await guide.run(["auth", "login", ...passed(guide, ["service-account", "org-id", "region", "allow-plaintext"])]);
}

async function tables(guide: Guide): Promise<void> {
  const { output } = guide.workspace().config.defaults;
  if (output !== undefined && output !== "auto") return guide.say(`Your own choice stays: ${output}.`);
  if (output === undefined) await setting(guide, "defaults.output", "auto");
  await guide.say("Results are tables at a terminal, and JSON in a pipe.");
}

/** Where there is no keychain, the key goes in a file that only this user can read. */
async function keyInFile(guide: Guide, profile: string, why: string): Promise<void> {
  const suggested = join(guide.workspace().config.folder, `signing-key-${profile.replace(/\W/g, "_")}.pem`);
  const agreed = async (): Promise<boolean> =>
    isYes(
      (await guide.ask(`There is no keychain for the signing key (${why}). Keep it in ${suggested}? [Y/n]`))?.replace(
        /^\s*$/,
        "y",
      ),
    );
  const path = guide.given.string("key-file") ?? ((await agreed()) ? suggested : undefined);
  if (path === undefined) {
    const remedy = `Unlock or start the keychain and run jc setup again, or run jc setup --key-file ${shellWord(suggested)}`;
    throw new JcError("KEYCHAIN_UNAVAILABLE", `there is nowhere to keep the signing key: ${why}`, remedy);
  }
  if (!existsSync(path))
    writeAtomically(path, String(generateKeyPairSync("ed25519").privateKey.export({ format: "pem", type: "pkcs8" })));
  await setting(guide, `profiles.${profile}.signing_key`, `file://${resolvePath(path)}`);
}

async function signing(guide: Guide): Promise<void> {
  const workspace = guide.workspace();
  const { name, signingKey, signingPubkey } = profileInUse(guide.given, workspace);
  if (!signingKey && !signingPubkey) {
    const entry = guide.given.string("key-file") ? undefined : await workspace.keychain.get(`${name}:signing_key`);
    if (!entry || entry.state === "unavailable") await keyInFile(guide, name, entry?.why ?? "");
  }
  if (!workspace.config.mcp.sign) await setting(guide, "mcp.sign_destructive_ops", "true");
  await guide.run(["audit", "pubkey"], true);
  const key = profileInUse(guide.given, guide.workspace()).signingPubkey;
  await guide.say(`Every change is signed. Whoever checks the log will need this public key:\n${key}`);
}

/** Asks for a name. Someone who answers yes is asked again, and no is taken as no name. */
async function askName(guide: Guide, question: string): Promise<string> {
  const answer = (await guide.ask(`${question}, or just Enter to skip:`))?.trim() ?? "";
  if (/^y(es)?$/i.test(answer)) return askName(guide, "Type the name");
  return /^(no?|skip|none)$/i.test(answer) ? "" : answer;
}

async function approval(guide: Guide): Promise<void> {
  const { given } = guide;
  const { config } = guide.workspace();
  const canApprove = (): string[] => [...new Set(activePasskeys(config.folder).map(({ name }) => name))];
  if (canApprove().length === 0 && !config.approval.webhookUrl) {
    const question =
      "A passkey, such as Touch ID or Windows Hello, lets you approve each change. Type your name or email to make one";
    const name = given.boolean("no-passkey") ? "" : (given.string("approver") ?? (await askName(guide, question)));
    if (!name)
      return guide.say(
        `Skipped: nobody has a passkey${config.approval.required ? "" : ", and changes need no approval"}. Run jc setup --approver NAME to add one.`,
      );
    await guide.run(["approvers", "add", ...passed(guide, ["no-browser", "reason"]), "--", name]);
  }
  if (!config.approval.required) await setting(guide, "mcp.require_step_up_for_destructive", "true");
  const names = canApprove().map((name) => quoted(name));
  await guide.say(
    `Each change waits for approval ${names.length > 0 ? `by ${names.join(" or ")}` : "through your webhook"}.`,
  );
}

async function firstChange(guide: Guide): Promise<void> {
  const workspace = guide.workspace();
  const inUse = profileInUse(guide.given, workspace);
  const { name: profile, readOnly } = inUse;
  const hasChanges = (): boolean =>
    latest({ folder: workspace.config.folder, profile, keys: publicKeysOf(inUse) }, isSentChange).record !== undefined;
  if (hasChanges()) return guide.say("The log has signed changes already. Check it with jc audit verify.");
  if (readOnly) return guide.say("Skipped: this profile is read-only.");
  const reason = guide.given.string("reason") ?? "Trying jc for the first time";
  // Another admin's set-up, or one on another machine, may have left its group behind.
  for (const name of [TRIAL_GROUP, `${TRIAL_GROUP} ${crypto.randomUUID().slice(0, 6)}`]) {
    const wanted =
      guide.given.boolean("first-change") ??
      isYes(await guide.ask(`Try it now, by creating an empty user group named ${quoted(name)}? [y/N]`));
    if (!wanted) return guide.say("Skipped. Run jc setup --first-change to try one.");
    await guide.run(
      ["groups", "user", "create", `--name=${name}`, "--if-not-exists", `--reason=${reason}`, "--force"],
      true,
    );
    if (hasChanges()) {
      await guide.run(["audit", "verify"]);
      return guide.say("To remove the group again, run jc undo.");
    }
    await guide.say(`A group named ${quoted(name)} exists already, so nothing was changed.`);
  }
}

async function client(guide: Guide): Promise<void> {
  const names = MCP_CLIENTS.join(", ");
  let name = guide.given.string("client");
  while (!MCP_CLIENTS.some((known) => known === name) && name !== "") {
    if (name) await guide.say(`${quoted(name, 60)} is not a client that jc knows.`);
    const answer = await askName(guide, `To connect an AI client, type one of ${names}`);
    const letters = (text: string): string => text.toLowerCase().replace(/[^a-z]/g, "");
    name = MCP_CLIENTS.find((known) => letters(known) === letters(answer)) ?? answer;
  }
  if (!name) return guide.say(`Skipped. Run jc mcp config with one of ${names} to connect one.`);
  await guide.run(["mcp", "config", ...passed(guide, ["region"]), "--", name]);
}

/** The steps in order, each under its heading. */
export const SETUP_STEPS: [title: string, step: (guide: Guide) => Promise<void>][] = [
  ["Your JumpCloud org", connect],
  ["Output", tables],
  ["Signing", signing],
  ["Approval", approval],
  ["A first change", firstChange],
  ["Your AI client", client],
];
