// Finds what an approval that is no fault still leaves unproven, for an examiner who gave the approvers' keys.

import { rowsIn, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import type { Approvers } from "./record-approvers.ts";
import type { Caller } from "./record-caller.ts";
import { ACCESS_TOOL, type SignedRecord } from "./record-format.ts";
import { isCaller } from "./record-same-person.ts";
import { type ApprovalStatus, type Caveat, clipped, textAt } from "./verifier-verdict.ts";

/** The caller as a record has them, whatever shape that is in. */
function callerOf(actor: unknown): Caller {
  const names = [valueAt(actor, ["names"])].flat().filter((name) => typeof name === "string");
  const auth = textAt(actor, "auth") as Caller["auth"];
  return { id: textAt(actor, "id"), auth, email: textAt(actor, "email"), names, roles: [] };
}

/** The person whom a change is about, by their username and email. */
function personIn(target: unknown): Caller | undefined {
  if (textAt(target, "type") !== "user") return undefined;
  const names = textAt(target, "about")
    .split(", ")
    .filter((part) => part.includes("@"));
  return { id: textAt(target, "name"), auth: "none", names, roles: [] };
}

/** Gives the caveats of a record's approval. */
export function approvalDoubter(
  approvers: Approvers,
): (signedRecord: SignedRecord, status: ApprovalStatus) => Caveat[] {
  const passkeysOf = Map.groupBy(approvers.values(), ({ passkey }) => passkey.name.normalize());
  return ({ tool, args_redacted: { _jc: jc } }, status) => {
    // The first approver enrols with nobody else to ask.
    if (status === "none" || tool === ACCESS_TOOL) return [];
    const approver = textAt(jc, "approval", "approver");
    const answers = rowsIn(valueAt(jc, ["approval", "proof", "answers"]) ?? valueAt(jc, ["approval", "answers"]));
    const people = (answers.length > 0 ? answers.map((each) => textAt(each, "approver")) : [approver]).map((name) => [
      name,
      ...(passkeysOf.get(name.normalize()) ?? []).flatMap(({ passkey }) => passkey.callers),
    ]);
    const others = people.filter((names) => !isCaller(names, callerOf(valueAt(jc, ["actor"]))));
    const whose = `The approval of ${clipped(tool)} by ${quoted(approver, 80)}`;
    const caveats: Caveat[] = [];
    if (status === "asserted") {
      const method = quoted(textAt(jc, "approval", "method"), 40);
      const message = `${whose} is only the signer's word: it came by ${method}, and has no passkey's proof.`;
      caveats.push({ kind: "asserted_approval", message });
    }
    const person = personIn(valueAt(jc, ["plan", "target"]));
    if (others.length === 0)
      caveats.push({ kind: "own_approval", message: `${whose} is the caller's own: no second person agreed.` });
    else if (person && others.every((names) => isCaller(names, person)))
      caveats.push({ kind: "own_approval", message: `${whose} is of a change to the approver's own account.` });
    return caveats;
  };
}
