// Runs the tests, several files at once, on one binary that is built first. Arguments are passed on to `bun test`.
import { availableParallelism } from "node:os";
import { binary } from "../support/jc.ts";
import { scratchRoot } from "../support/scratch.ts";

/** Most tests wait for a process or a server, so more of them can run than there are cores. */
const atOnce = Math.min(availableParallelism() * 2, 8);
const tests = Bun.spawn(
  [process.execPath, "test", `--parallel=${atOnce}`, "--no-isolate", "--timeout=120000", ...process.argv.slice(2)],
  {
    // The tests' own code is not worth the slowest compiler.
    env: { ...process.env, BUN_JSC_useFTLJIT: "0", JC_TEST_BINARY: binary(), JC_TEST_SCRATCH: scratchRoot },
    stdio: ["ignore", "inherit", "inherit"],
  },
);
process.exit(await tests.exited);
