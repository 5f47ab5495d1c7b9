// The signer, which writes one profile's records to the signed log, one after another.

import { signedLogPath } from "./audit-record.ts";
import { JcError, messageOf } from "./base-errors.ts";
import { stampOf } from "./config-file.ts";
import type { Workspace } from "./config-workspace.ts";
import { formatCheckpoint } from "./record-checkpoint.ts";
import { type Draft, ROTATE_TOOL, type SignedRecord } from "./record-format.ts";
import { catchUp } from "./signer-catch-up.ts";
import { type Added, type Chain, extendChainBy, openChain, withSignedLog } from "./signer-chain.ts";
import { writeHead } from "./signer-head.ts";
import { proveKey, type SigningKey } from "./signer-key.ts";
import { reserveRoom } from "./signer-log.ts";
import { recordSize } from "./signer-record.ts";
import { MAX_AGENT_TEXT_BYTES } from "./signer-ssh-agent.ts";

/** Writes one profile's records to the signed log. */
export interface Signer {
  /**
   * Before anything is sent: throws unless the key is at hand (made on first use), the log is writable, and each
   * record fits the limits. With `justChecked`, a chain that was in order at its last use is not opened again.
   */
  ready(drafts: Draft[], justChecked?: boolean): Promise<void>;
  /** Appends the chained record, synced to disk. Records that wait together share one sync and one store of the head. */
  sign(draft: Draft): Promise<{ signedRecord: SignedRecord; checkpoint: string }>;
}

/** A change that has happened waits longer for the log than one that can still be refused. */
const SIGN_WAIT_MS = 10 * 60_000;

/** A signer, which does nothing until it is used, and then keeps its key in memory. */
export function createSigner(workspace: Workspace, profileName: string): Signer {
  const log = signedLogPath(workspace.config.folder);
  const stamp = (): string => `${stampOf(log)} ${stampOf(workspace.config.path)}`;
  let known: Chain | undefined;
  let knownAt = "";
  /** Whether the key could sign, and the head could be stored, at the last try. */
  let inOrder = false;
  let queue: Promise<unknown> = Promise.resolve();

  const inTurn = <T>(work: () => Promise<T>, waitMs?: number): Promise<T> => {
    const result = queue.then(() => withSignedLog(workspace, work, waitMs));
    queue = result.catch(() => {});
    return result;
  };

  const open = async (): Promise<Chain> => {
    const before = stamp();
    knownAt = "";
    known = await openChain(workspace, profileName, known);
    knownAt = before;
    return known;
  };

  /** The change has happened, so where the chain cannot be opened the key and head in memory carry on. */
  const reopen = async (): Promise<{ chain: Chain; trouble?: unknown }> => {
    if (known && knownAt === stamp()) return { chain: known };
    try {
      return { chain: await open() };
    } catch (trouble) {
      const head = known && (await catchUp(log, known.head, []));
      if (!known || head?.key !== known.key.publicKey) throw trouble;
      return { chain: { ...known, head }, trouble };
    }
  };

  const checked = (draft: Draft): number => {
    if (draft.tool !== ROTATE_TOOL) return recordSize(draft, workspace.now());
    throw new JcError("INVALID_INPUT", `${ROTATE_TOOL} is reserved`, "Use jc audit rotate-key.");
  };

  const fits = (key: SigningKey, sizes: number[]): void => {
    if (key.fingerprint && sizes.some((size) => size > MAX_AGENT_TEXT_BYTES)) {
      const message = "the change cannot be signed: ssh-agent takes no record larger than 255 KiB";
      throw new JcError("INVALID_INPUT", message, "Give it smaller arguments, or fewer targets.");
    }
    reserveRoom(log, sizes);
  };

  async function append(drafts: Draft[]): Promise<Added[]> {
    const { chain, trouble } = await reopen();
    const added = await extendChainBy(chain, drafts);
    const { head } = added.at(-1) as Added;
    known = { ...chain, head };
    knownAt = trouble ? "" : stamp();
    const unremembered = (why: unknown): void => {
      inOrder = false;
      workspace.warn(
        `the change is signed, but its checkpoint could not be saved, and jc will try again at the next change: ${messageOf(why)}`,
      );
    };
    // A head that could not be read is not overwritten: it may be the only proof of a record that was cut.
    if (trouble) unremembered(trouble);
    else await writeHead(chain.store, head).catch(unremembered);
    return added;
  }

  /** The records that wait for the log's lock. */
  let waiting: { drafts: Draft[]; added: Promise<Added[]> } | undefined;
  function gather(): NonNullable<typeof waiting> {
    const drafts: Draft[] = [];
    const close = (): Draft[] => {
      if (waiting?.drafts === drafts) waiting = undefined;
      return drafts;
    };
    const added = inTurn(() => append(close()), SIGN_WAIT_MS).catch((error: unknown) => {
      close();
      inOrder = false;
      throw error;
    });
    return { drafts, added };
  }

  return {
    async ready(drafts, justChecked = false) {
      const sizes = drafts.map(checked);
      if (justChecked && inOrder && known) return fits(known.key, sizes);
      await inTurn(async () => {
        inOrder = false;
        const { key } = await open();
        await proveKey(key);
        inOrder = true;
        fits(key, sizes);
      });
    },
    async sign(draft) {
      checked(draft);
      waiting ??= gather();
      const place = waiting.drafts.push(draft) - 1;
      const { signedRecord, head } = (await waiting.added)[place] as Added;
      return { signedRecord, checkpoint: formatCheckpoint(head) };
    },
  };
}
