// `jc audit rotate-key` replaces a profile's signing key.

import { JcError } from "./base-errors.ts";
import { defined, type Row } from "./base-json.ts";
import { printableLines, quoted } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { type Action, PROFILE, show, stateFields, withProfile } from "./cli-signing-key.ts";
import { REASON_FLAG, runUpkeep } from "./cli-upkeep.ts";
import type { Profile } from "./config-profile.ts";
import { type Checkpoint, formatCheckpoint } from "./record-checkpoint.ts";
import { ROTATE_TOOL } from "./record-format.ts";
import { outsideReference } from "./signer-key-store.ts";
import { planRotation, type Rotation, rotateKey } from "./signer-rotate.ts";

function rotationOf(given: Given, profile: Profile): Rotation {
  const reference = given.string("to");
  const to = reference === undefined ? undefined : outsideReference(reference);
  if (reference !== undefined && !to) {
    throw new JcError(
      "USAGE_ERROR",
      "--to does not name a key",
      "Write file://PATH, or ssh-agent://SHA256:… as ssh-add -l shows it.",
    );
  }
  return { profile: profile.name, lost: given.boolean("lost") === true, to };
}

function effectsOf({ lost, to }: Rotation, state: Checkpoint): string[] {
  const next = to ? `the key at ${to}` : "a new key";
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

export const commands: Command[] = [
  {
    name: "audit rotate-key",
    summary: "Replace the signing key with a new one.",
    details:
      "It prints the new public key. The old key signs a last record that names the new one, so anyone who has the old public key can still verify the whole log.",
    flags: {
      profile: PROFILE,
      lost: { type: "boolean", help: "Use this if the old key is gone. Examiners must then be given the new key." },
      to: {
        type: "string",
        value: "KEY",
        help: "Use this key instead of making one: file://PATH or ssh-agent://SHA256:…",
      },
      ...REASON_FLAG,
    },
    example: "jc audit rotate-key --plan",
    run: withProfile(rotate),
  },
];
