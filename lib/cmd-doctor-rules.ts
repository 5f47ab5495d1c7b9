// What `jc doctor` says of `mcp.approval_rules`.

import { createApprover } from "./approval.ts";
import { checkTools, guardedBy, termsOf } from "./approval-rules.ts";
import { counted } from "./base-text.ts";
import { type DoctorFinding, failure, ok } from "./cmd-doctor-finding.ts";
import type { Workspace } from "./config-workspace.ts";
import { LiveDirectory } from "./directory-live.ts";
import { readerOf } from "./jumpcloud.ts";
import type { Org } from "./jumpcloud-org.ts";
import { CATALOGUE } from "./tools.ts";

const check = "approval rules";

/** A finding for each rule that names what does not exist, or that nobody could satisfy. */
export async function ruleFindings(workspace: Workspace, org: Org, probe: boolean): Promise<DoctorFinding[]> {
  const { rules } = workspace.config.approval;
  if (rules.length === 0) return [];
  const approver = createApprover({ ...workspace, warn() {} }, CATALOGUE);
  const directory = new LiveDirectory(readerOf(org.connect, workspace.interruption()));
  const findings: DoctorFinding[] = [];
  for (const rule of rules) {
    try {
      checkTools(rule, CATALOGUE);
      if (probe) await guardedBy(rule, directory);
      if (!rule.refuse) await approver.vet(termsOf(rule));
    } catch (thrown) {
      findings.push(failure(check, thrown));
    }
  }
  await approver.close();
  const unchecked = !probe && rules.some(({ touches }) => touches) ? ", with the names in touches not looked up" : "";
  return findings.length > 0 ? findings : [{ check, ...ok(`${counted(rules.length, "rule")} in force${unchecked}`) }];
}
