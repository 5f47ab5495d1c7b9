import { afterAll, setDefaultTimeout } from "bun:test";
import { rmSync } from "node:fs";
import { scratchRoot } from "./scratch.ts";

setDefaultTimeout(120_000);
afterAll(() => rmSync(scratchRoot, { recursive: true, force: true }));
