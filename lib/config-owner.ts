// Lets root run jc on a server's files without taking them from the server's account.

import { lstatSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { unlessItThrows } from "./base-errors.ts";
import type { Env } from "./base-host.ts";

/** A folder that root has filled, or an empty one that is open to others, may only be a volume of a jc that runs as root. */
function accountUsing(folder: string): { uid: number; gid: number } | undefined {
  const { uid, gid, mode } = statSync(folder);
  const names = readdirSync(folder);
  const isOwn = (name: string): boolean => lstatSync(join(folder, name), { throwIfNoEntry: false })?.uid === uid;
  return uid !== 0 && (names.length > 0 ? names.some(isOwn) : (mode & 0o077) === 0) ? { uid, gid } : undefined;
}

/** From here on root acts as the account that uses `JC_STATE_DIR`, so that the server can use whatever is left there. */
export function actAsStateOwner({ JC_STATE_DIR: folder }: Env, configPath: string): void {
  const owner = folder && process.geteuid?.() === 0 ? unlessItThrows(() => accountUsing(folder)) : undefined;
  if (!owner) return;
  process.setgroups?.([statSync(configPath, { throwIfNoEntry: false })?.gid ?? owner.gid]);
  process.setegid?.(owner.gid);
  process.seteuid?.(owner.uid);
}

/** Does work on files that are not the server's, such as the config, as the account that ran jc. */
export async function asInvoker<T>(work: () => T | Promise<T>): Promise<T> {
  const acting = process.geteuid?.();
  if (!acting || process.getuid?.() !== 0) return work();
  process.seteuid?.(0);
  try {
    return await work();
  } finally {
    process.seteuid?.(acting);
  }
}
