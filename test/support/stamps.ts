import { checkStamp } from "../../lib/record-timestamp.ts";
import { standInKeychain } from "./keychain-stand-in.ts";
import { signingMachine } from "./signing.ts";

/** A machine with signing on and a keychain of its own, which stamps by `timestamp`. `config` replaces sections. */
export function stampingMachine(timestamp, { audit = {}, env = {}, ...config } = {}) {
  const keys = standInKeychain();
  const m = signingMachine({
    config: { mcp: { sign_destructive_ops: true }, ...config, audit: { timestamp, ...audit } },
    env: { ...keys.env, ...env },
  });
  return {
    ...m,
    keys,
    stamp: (...flags) => m.run(["audit", "stamp", ...flags]),
    /** The arguments of the stamps in the signed log. */
    stamps: () =>
      m.signedRecords().flatMap(({ tool, args_redacted }) => (tool === "audit_timestamp" ? [args_redacted] : [])),
  };
}

/** What an examiner who trusts an authority finds of a stored stamp. */
export const examined = ({ reply, checkpoint }, { trusted }) =>
  checkStamp(Buffer.from(reply, "base64"), checkpoint, trusted);
