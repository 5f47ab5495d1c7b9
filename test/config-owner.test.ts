import { expect, test } from "bun:test";
import { chmodSync, chownSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { machine } from "./support/jc.ts";
import { keyFile } from "./support/key-file.ts";

const SERVICE = 65532;

test.skipIf(process.getuid?.() !== 0)("root adds a key, and leaves the server its files (needs root)", async () => {
  const etc = mkdtempSync(join(tmpdir(), "jc-etc-"));
  using _ = { [Symbol.dispose]: () => rmSync(etc, { recursive: true }) };
  const [state, path, key] = [join(etc, "state"), join(etc, "config.yaml"), keyFile(join(etc, "key.pem"))];
  const config = { profiles: { default: { signing_key: key.reference } }, mcp: { sign_destructive_ops: true } };
  await Bun.write(path, Bun.YAML.stringify(config, null, 2));
  mkdirSync(state, 0o700);
  chownSync(state, SERVICE, SERVICE);
  for (const [file, mode] of [
    [etc, 0o750],
    [path, 0o640],
    [key.path, 0o440],
  ]) {
    chownSync(file, 0, SERVICE);
    chmodSync(file, mode);
  }
  const { run } = machine({ env: { JC_CONFIG: path, JC_STATE_DIR: state } });
  for (const command of ["mcp keys add agent", "config set mcp.read_only true", "audit checkpoint", "audit verify"]) {
    const { code, stderr } = await run(command.split(" "));
    expect({ code, stderr }).toEqual({ code: 0, stderr: expect.not.stringContaining("could not") });
  }
  expect(readFileSync(join(state, "mcp-audit-signed.log"), "utf8")).toMatch(/audit_access.*audit_settings/s);
  expect(statSync(path)).toMatchObject({ uid: 0, gid: SERVICE, mode: 0o100640 });
  expect(readdirSync(state, { recursive: true }).filter((name) => statSync(join(state, name)).uid !== SERVICE)).toEqual(
    [],
  );

  chmodSync(key.path, 0o644);
  const refused = await run(["mcp", "keys", "add", "unrecorded"]);
  expect(refused).toMatchObject({ stdout: "", stderr: expect.stringContaining("chmod 440") });
  expect(readFileSync(path, "utf8")).not.toContain("unrecorded");
  expect((await run(["mcp", "keys", "remove", "agent"])).code).toBe(0);
});
