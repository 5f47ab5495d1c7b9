import { join } from "node:path";
import { compile, root } from "../support/compile.ts";

console.log(`Wrote ${compile(join(root, "dist/jc"))}`);
