// Works out the challenge that a passkey signs, which binds it to the changes approved.

import { isRow, type Row } from "./base-json.ts";
import { canonical } from "./record-format.ts";
import { fromBase64Url } from "./record-webauthn.ts";

/** One step from a leaf towards the root: `L` or `R` for the side that the sibling is on, then its hash in base64url. */
const STEP = /^[LR][\w-]{43}$/;
const LONGEST_PATH = 32;
/** Version 1 came before records had a plan. Version 2 leaves out `_jc.result`, which is not known yet. */
export const PROOF_VERSION = 2;
/** For several answers, or a job that waits. Its leaf has a label of its own, so no answer passes for a whole approval. */
export const QUORUM_VERSION = 3;

/** Each kind of hash has its own label, so that none can stand in for another. */
function hash(label: string, ...parts: (string | Buffer)[]): Buffer {
  const hasher = new Bun.CryptoHasher("sha256").update(`jc-approval-v1 ${label}\n`);
  for (const part of parts) hasher.update(part);
  return hasher.digest();
}

/**
 * The hash of one operation. It covers the whole record but for what is not known until the person has answered: so
 * a field added later, here or by a forger, is covered too.
 */
export function leafOf(
  tool: string,
  argsRedacted: Row,
  target: string | undefined,
  version: number = PROOF_VERSION,
): Buffer {
  const { v: _v, seq: _seq, prev: _prev, approval, ...jc } = isRow(argsRedacted._jc) ? argsRedacted._jc : ({} as Row);
  const { approver: _who, time: _when, proof: _proof, ...asked } = isRow(approval) ? approval : ({} as Row);
  const args_redacted = { ...argsRedacted, _jc: { ...jc, approval: asked, ...(version > 1 && { result: undefined }) } };
  return hash(
    version === QUORUM_VERSION ? "leaf-v3" : "leaf",
    canonical({ args_redacted, target: target ?? "", tool }),
  );
}

/** The Merkle root of one or more leaves, and each leaf's path to it. A node with no sibling moves up as it is. */
export function treeOf(leaves: readonly Buffer[]): { root: Buffer; paths: string[][] } {
  const paths = leaves.map((): string[] => []);
  let level = leaves;
  for (let height = 0; level.length > 1; height++) {
    for (const [index, path] of paths.entries()) {
      const at = index >> height;
      const sibling = level[at ^ 1];
      if (sibling) path.push(`${at & 1 ? "L" : "R"}${sibling.toString("base64url")}`);
    }
    level = level.flatMap((left, at, nodes) => {
      const right = nodes[at + 1];
      return at & 1 ? [] : [right ? hash("node", left, right) : left];
    });
  }
  return { root: level[0] as Buffer, paths };
}

/** The root that a path leads to; undefined for a value that is not a path. */
export function rootOf(leaf: Buffer, path: unknown): Buffer | undefined {
  if (!Array.isArray(path) || path.length > LONGEST_PATH) return undefined;
  let node = leaf;
  for (const step of path) {
    const sibling = typeof step === "string" && STEP.test(step) && fromBase64Url(step.slice(1));
    if (!sibling) return undefined;
    node = step.startsWith("L") ? hash("node", sibling, node) : hash("node", node, sibling);
  }
  return node;
}

/** What the passkey signs: these operations, approved at this time. */
export function challengeOf(root: Buffer, time: string): Buffer {
  return hash("challenge", root, time);
}
