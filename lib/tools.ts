import { VERSION } from "./base-version.ts";
import { type Tool, tool } from "./define-tool.ts";
import { ACCESS_TOOLS } from "./tools-access.ts";
import { APPLE_TOOLS } from "./tools-apple.ts";
import { APP_TOOLS } from "./tools-apps.ts";
import { ASSET_TOOLS } from "./tools-assets.ts";
import { CLOUD_DIRECTORY_TOOLS } from "./tools-cloud-directories.ts";
import { COMMAND_TOOLS } from "./tools-commands.ts";
import { DEVICE_TOOLS } from "./tools-devices.ts";
import { EXPLAIN_TOOLS } from "./tools-explain.ts";
import { GRAPH_TOOLS } from "./tools-graph.ts";
import { GROUP_TOOLS } from "./tools-groups.ts";
import { IDENTITY_TOOLS } from "./tools-identity.ts";
import { INSIGHT_TOOLS } from "./tools-insights.ts";
import { LDAP_TOOLS } from "./tools-ldap.ts";
import { ORGANIZATION_TOOLS } from "./tools-organization.ts";
import { POLICY_TOOLS } from "./tools-policies.ts";
import { REQUEST_TOOLS } from "./tools-requests.ts";
import { SAAS_TOOLS } from "./tools-saas.ts";
import { SOFTWARE_TOOLS } from "./tools-software.ts";
import { SYSTEM_INSIGHT_TOOLS } from "./tools-system-insights.ts";
import { USER_TOOLS } from "./tools-users.ts";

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
export const CATALOGUE: readonly Tool[] = [
  PING,
  ...EXPLAIN_TOOLS,
  ...USER_TOOLS,
  ...DEVICE_TOOLS,
  ...GROUP_TOOLS,
  ...GRAPH_TOOLS,
  ...COMMAND_TOOLS,
  ...INSIGHT_TOOLS,
  ...SYSTEM_INSIGHT_TOOLS,
  ...POLICY_TOOLS,
  ...ACCESS_TOOLS,
  ...REQUEST_TOOLS,
  ...APP_TOOLS,
  ...SOFTWARE_TOOLS,
  ...ASSET_TOOLS,
  ...SAAS_TOOLS,
  ...LDAP_TOOLS,
  ...CLOUD_DIRECTORY_TOOLS,
  ...IDENTITY_TOOLS,
  ...APPLE_TOOLS,
  ...ORGANIZATION_TOOLS,
];
