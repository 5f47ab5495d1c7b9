import { join } from "node:path";
import { root } from "../support/compile.ts";
import { toolReference } from "../support/reference.ts";

await Bun.write(join(root, "docs/tools.md"), toolReference());
