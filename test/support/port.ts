import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { scratchRoot } from "./scratch.ts";

/** Below the ports that the system hands out, so that no other listener or connection is given one meanwhile. */
const [LOWEST, COUNT] = [12_000, 20_000];

/** A loopback port on which nothing listens, and which no other test of this run is given. */
export function freePort() {
  for (let tries = 1; ; tries++) {
    const port = LOWEST + Math.floor(Math.random() * COUNT);
    try {
      mkdirSync(join(scratchRoot, `port-${port}`));
      Bun.listen({ hostname: "127.0.0.1", port, socket: { data() {} } }).stop(true);
      return port;
    } catch (error) {
      if (tries === 100) throw error;
    }
  }
}
