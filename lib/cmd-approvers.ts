// `jc approvers` enrols, lists, removes and exports the people who may approve.

import { activePasskeys, allPasskeys, passkeyFingerprint } from "./approval-approvers.ts";
import type { ApproversChange } from "./approval-approvers-change.ts";
import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import type { Row } from "./base-json.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { printerFor } from "./cli-output.ts";
import { type Actor, REASON_FLAG, runUpkeep } from "./cli-upkeep.ts";
import { openWorkspace, orgOptions, profileInUse } from "./cli-workspace.ts";
import type { Workspace } from "./config-workspace.ts";
import { localOrg } from "./jumpcloud-org.ts";
import { formatApprovers, isApproverName, type Passkey } from "./record-approvers.ts";
import type { Approval } from "./record-format.ts";

const COLUMNS = ["name", "id", "algorithm", "rp_id", "added"];

function rowOf(passkey: Passkey): Row {
  const { name, algorithm, rp_id, added, callers, removed } = passkey;
  return { name, id: passkeyFingerprint(passkey), algorithm, rp_id, added, callers, ...(removed && { removed }) };
}

async function change(
  given: Given,
  workspace: Workspace,
  { caller, provenance }: Actor,
  what: Omit<ApproversChange, "caller" | "org" | "provenance">,
): Promise<{ passkeys: Passkey[]; approval?: Approval }> {
  const { changeApprovers } = await import("./approval-approvers-change.ts");
  const profile = profileInUse(given, workspace);
  const org = localOrg(workspace, profile, orgOptions(given, workspace));
  return changeApprovers({ ...what, caller, provenance, org }, workspace);
}

async function add(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const printer = printerFor(given, host, workspace.config.defaults);
  const [name = "", ...callers] = [...given.operands, ...given.list("caller")].map((text) => text.trim().normalize());
  if (![name, ...callers].every(isApproverName)) {
    throw new JcError("USAGE_ERROR", "a name must be one line of 1 to 128 characters", "An email address works well.");
  }
  const open = !given.boolean("no-browser") && !workspace.config.approval.origin;
  const { enrol } = await import("./approval-enrol.ts");
  const parameters = { name };
  return runUpkeep(given, workspace, {
    tool: "approvers_add",
    parameters,
    anyProfile: true,
    async carryOut(operator) {
      const { passkeys, approval } = await change(given, workspace, operator, {
        action: "add",
        name,
        parameters,
        prepare: async (listener, vetted) => [await enrol({ name, callers, open, vetted }, workspace, listener)],
      });
      const [row = {}] = passkeys.map(rowOf);
      const enrolled = `Enrolled ${quoted(name)} with passkey ${row.id}.`;
      return { approval, print: () => (printer.explicit ? printer.item(row, COLUMNS) : printer.message(enrolled)) };
    },
  });
}

async function remove(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const printer = printerFor(given, host, workspace.config.defaults);
  const wanted = (given.operands[0] ?? "").trim().normalize();
  const active = activePasskeys(workspace.config.folder);
  const byId = active.filter((passkey) => passkeyFingerprint(passkey) === wanted);
  const passkeys = byId.length > 0 ? byId : active.filter(({ name }) => name === wanted);
  const name = passkeys[0]?.name ?? wanted;
  const parameters = { name, passkeys: passkeys.map(passkeyFingerprint) };
  const what = `passkey ${parameters.passkeys.join(" and ")} of ${quoted(name)}`;
  return runUpkeep(given, workspace, {
    tool: "approvers_remove",
    parameters,
    anyProfile: true,
    async plan() {
      if (passkeys.length === 0) {
        const names = active.map((passkey) => passkey.name);
        const remedy = `${didYouMean(wanted, names)}See jc approvers list.`;
        throw new JcError("RESOURCE_NOT_FOUND", `no approver or passkey is called ${quoted(wanted)}`, remedy);
      }
      const last = passkeys.length === active.length ? ["  Nobody will be left to approve with a passkey."] : [];
      const lines = [`remove ${what}`, ...last];
      return { lines, print: () => printer.message(lines.join("\n")) };
    },
    async carryOut(operator) {
      const removal = { action: "remove", name, parameters, prepare: async () => passkeys } as const;
      const { approval } = await change(given, workspace, operator, removal);
      return { approval, print: () => printer.message(`Removed ${what}. Earlier approvals can still be proven.`) };
    },
  });
}

export const commands: Command[] = [
  {
    name: "approvers add",
    summary: "Enrol a person's passkey for approving changes.",
    details: "It opens a page that makes the passkey. While approval is required, an existing approver must agree.",
    operands: ["<name>"],
    flags: {
      caller: { type: "list", value: "ID", help: "Another ID that this person uses with jc, such as their API key's." },
      "no-browser": { type: "boolean", help: "Only print the link." },
      ...REASON_FLAG,
    },
    unplannable: true,
    example: "jc approvers add alice@example.com",
    run: add,
  },
  {
    name: "approvers list",
    summary: "List the enrolled passkeys.",
    flags: { removed: { type: "boolean", help: "List removed passkeys too." } },
    readsOnly: true,
    example: "jc approvers list -t",
    async run(given, host) {
      const { config } = openWorkspace(given, host);
      const all = given.boolean("removed");
      const passkeys = all ? allPasskeys(config.folder) : activePasskeys(config.folder);
      await printerFor(given, host, config.defaults).rows(passkeys.map(rowOf), all ? [...COLUMNS, "removed"] : COLUMNS);
      return EXIT.ok;
    },
  },
  {
    name: "approvers remove",
    summary: "Stop a person's passkeys, or one passkey, from approving.",
    details: "The public key is kept, marked as removed, so that earlier approvals can still be proven.",
    operands: ["<name-or-id>"],
    flags: REASON_FLAG,
    example: "jc approvers remove alice@example.com",
    run: remove,
  },
  {
    name: "approvers export",
    summary: "Print the approvers' public keys, for jc audit verify --approvers.",
    readsOnly: true,
    example: "jc approvers export > approvers.json",
    async run(given, host) {
      await host.stdout.write(formatApprovers(allPasskeys(openWorkspace(given, host).config.folder)));
      return EXIT.ok;
    },
  },
];
