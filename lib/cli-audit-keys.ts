import { EXIT, JcError } from "./base-errors.ts";
import { defined, type Row } from "./base-json.ts";
import { printableLines, quoted } from "./base-text.ts";
import type { Command, Flag, Given } from "./cli-command.ts";
import { printerFor } from "./cli-output.ts";
import { REASON_FLAG, runUpkeep } from "./cli-upkeep.ts";
import { openWorkspace, profileInUse } from "./cli-workspace.ts";
import type { Profile } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { type Checkpoint, formatCheckpoint } from "./record-checkpoint.ts";
import { ROTATE_TOOL } from "./record-manifest.ts";
import { openChain, surveyChain, withSignedLog } from "./signer-chain.ts";
import { fingerprintIn } from "./signer-key-store.ts";
import { planRotation, type Rotation, rotateKey } from "./signer-rotate.ts";

const PROFILE: Flag = { type: "string", value: "NAME", help: "The profile whose key this is about." };

type Action = (given: Given, workspace: Workspace, profile: Profile) => Promise<number>;

function withProfile(action: Action): Command["run"] {
  return async (given, host) => {
    const workspace = openWorkspace(given, host);
    return action(given, workspace, profileInUse(given, workspace));
  };
}

/** Prints bare text, which a script can pass straight on, unless a flag asks for a format. */
async function show(given: Given, workspace: Workspace, text: string, fields: Row): Promise<void> {
  const printer = printerFor(given, workspace, workspace.config.defaults);
  await (printer.explicit ? printer.item(fields) : printer.message(text));
}

/** With signing on, asking for the key counts as its first use, so an auditor can hold it before any change. */
function currentState(workspace: Workspace, profile: Profile): Promise<Checkpoint> {
  const signs = (workspace.config.mcp.sign || profile.signingKey !== undefined) && !profile.readOnly;
  if (!profile.signingPubkey && !signs) {
    throw new JcError(
      "SIGNING_UNAVAILABLE",
      `no signing public key for profile ${quoted(profile.name)}`,
      "Turn signing on with jc config set mcp.sign_destructive_ops true, or name another profile with --profile.",
    );
  }
  return withSignedLog(workspace, async () => {
    const { head, named, elsewhere } = await surveyChain(workspace, profile.name);
    const sound = head && head.key === named && !elsewhere && profile.signingPubkey;
    return sound ? head : (await openChain(workspace, profile.name)).head;
  });
}

function stateFields(profile: Profile, state: Checkpoint): Row {
  return { profile: profile.name, pubkey: state.key, seq: state.seq, checkpoint: formatCheckpoint(state) };
}

function rotationOf(given: Given, profile: Profile): Rotation {
  const reference = given.string("to");
  const to = reference === undefined ? undefined : fingerprintIn(reference);
  if (reference !== undefined && !to) {
    throw new JcError("USAGE_ERROR", "--to does not name a key", "Write ssh-agent://SHA256:…, as ssh-add -l shows it.");
  }
  return { profile: profile.name, lost: given.boolean("lost") === true, to };
}

function effectsOf({ lost, to }: Rotation, state: Checkpoint): string[] {
  const next = to ? `${to} in ssh-agent` : "a new key";
  const kept = "The old public key stays in the config, so its records still verify.";
  if (!lost) return [`A last record by ${state.key} hands the chain to ${next}.`, kept];
  return [
    `The chain of ${state.key} ends, and ${next} starts another.`,
    kept,
    "Nothing proves that the new key follows the old: each examiner must be given it.",
    `Only the new key will vouch for where the old chain ended. Keep its checkpoint: ${formatCheckpoint(state)}`,
    "Whoever finds the old key can still fool an examiner who has not been given the new one.",
  ];
}

const rotate: Action = (given, workspace, profile) => {
  const rotation = rotationOf(given, profile);
  const parameters: Row = defined({ lost: rotation.lost, to: rotation.to });
  let planned: Checkpoint;
  return runUpkeep(given, workspace, {
    tool: ROTATE_TOOL,
    parameters,
    async plan() {
      planned = await planRotation(workspace, rotation);
      parameters.from = formatCheckpoint(planned);
      const effects = effectsOf(rotation, planned);
      const lines = [
        `replace the signing key of profile ${quoted(profile.name)}`,
        ...effects.map((line) => `  ${line}`),
      ];
      return {
        lines,
        print: () => show(given, workspace, lines.join("\n"), { ...stateFields(profile, planned), effects }),
      };
    },
    async carryOut({ provenance }) {
      const state = await rotateKey(workspace, rotation, planned, provenance);
      const checkpoint = formatCheckpoint(state);
      const print = async (): Promise<void> => {
        const effects = printableLines(effectsOf(rotation, planned).join("\n"));
        await workspace.stderr.write(`${effects}\nCheckpoint: ${checkpoint}\n`);
        await show(given, workspace, state.key, stateFields(profile, state));
      };
      return { checkpoint, print };
    },
  });
};

/** `jc audit checkpoint`, `pubkey` and `rotate-key`. */
export const commands: Command[] = [
  {
    name: "audit checkpoint",
    summary: "Print the signed log's current checkpoint.",
    details: "Keep it somewhere else: jc audit verify --checkpoint fails on any log that does not reach this state.",
    flags: { profile: PROFILE },
    unplannable: true,
    example: "jc audit checkpoint",
    run: withProfile(async (given, workspace, profile) => {
      const state = await currentState(workspace, profile);
      await show(given, workspace, formatCheckpoint(state), stateFields(profile, state));
      return EXIT.ok;
    }),
  },
  {
    name: "audit pubkey",
    summary: "Print the public key that signs a profile's changes.",
    flags: { profile: PROFILE },
    unplannable: true,
    example: "jc audit pubkey",
    run: withProfile(async (given, workspace, profile) => {
      const pubkey = profile.signingPubkey ?? (await currentState(workspace, profile)).key;
      await show(given, workspace, pubkey, { profile: profile.name, pubkey, retired: profile.retiredPubkeys });
      return EXIT.ok;
    }),
  },
  {
    name: "audit rotate-key",
    summary: "Replace the signing key, handing the chain on to the new one.",
    details: "Prints the new public key. Whoever trusts the old key can verify what the new one signs.",
    flags: {
      profile: PROFILE,
      lost: { type: "boolean", help: "The old key is gone: start a new chain, which examiners must be told of." },
      to: {
        type: "string",
        value: "ssh-agent://FINGERPRINT",
        help: "Use this key in ssh-agent instead of making one.",
      },
      ...REASON_FLAG,
    },
    example: "jc audit rotate-key --plan",
    run: withProfile(rotate),
  },
];
