#!/usr/bin/env -S bun --no-env-file --config=/dev/null --use-system-ca
import { processHost } from "./lib/cli-host.ts";
import { main } from "./lib/cmd.ts";

const host = processHost();
const code = await main(process.argv.slice(2), host);
await Promise.all([host.stdout.write(""), host.stderr.write("")]);
process.exit(code);
