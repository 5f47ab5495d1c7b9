import { join } from "node:path";
import { BROWSER_ENTRIES, browserScript } from "../../lib/base-bundle.ts";

export const root = join(import.meta.dir, "../..");

/** The program, and each file that it starts as a Worker. */
const ENTRIES = ["jc.ts", "lib/verifier-worker.ts"];

const scripts = await Promise.all(BROWSER_ENTRIES.map(async (entry) => [entry, await browserScript(entry)]));

/** Compiles an executable that trusts the system's CAs, and loads no `.env` or `bunfig.toml` from the working directory. */
export function compile(outfile, { entries = ENTRIES, target = undefined } = {}) {
  const flags = [
    "--compile",
    "--minify",
    "--bytecode",
    "--format=esm",
    "--splitting",
    `--define=BUNDLED_SCRIPTS=${JSON.stringify(Object.fromEntries(scripts))}`,
    "--compile-exec-argv=--use-system-ca",
  ];
  const sealed = ["--no-compile-autoload-bunfig", "--no-compile-autoload-dotenv"];
  const platform = target ? [`--target=${target}`] : [];
  const command = [process.execPath, "build", ...flags, ...sealed, ...platform, ...entries, "--outfile", outfile];
  const { success, stderr } = Bun.spawnSync(command, { cwd: root });
  if (!success) throw new Error(`the build failed:\n${stderr}`);
  return outfile;
}
