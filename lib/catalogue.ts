import { type Tool, tool } from "./tool.ts";
import { DEVICE_TOOLS } from "./tools-devices.ts";
import { GROUP_TOOLS } from "./tools-groups.ts";
import { USER_TOOLS } from "./tools-users.ts";
import { VERSION } from "./version.ts";

const PING = tool({
  name: "jc_ping",
  description: "Check that the jc server is running, and get its version. It does not test the JumpCloud credential.",
  command: null,
  toolset: "meta",
  core: true,
  sensitivity: "ordinary",
  kind: "read",
  input: {},
  read: async () => ({ text: `jc MCP server v${VERSION} is running` }),
});

/** Every tool. The MCP server, the command line, the help and the completions all come from these declarations. */
export const CATALOGUE: readonly Tool[] = [PING, ...USER_TOOLS, ...DEVICE_TOOLS, ...GROUP_TOOLS];
