// What `jc doctor` says of the timestamp authority.

import type { Finding } from "./cmd-doctor-finding.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Org } from "./jumpcloud-org.ts";

export async function timestampFindings(_workspace: Workspace, _org: Org): Promise<Finding[]> {
  return [];
}
