import { type ErrorCode, JcError } from "./base-errors.ts";
import { tryParse, valueAt } from "./base-json.ts";

const LONGEST_DETAIL = 500;

const BY_STATUS: Record<number, [ErrorCode, string]> = {
  400: ["INVALID_INPUT", "Correct the arguments."],
  401: [
    "AUTH_FAILED",
    "The credential is wrong, expired or for another region, or org_id is missing. Run jc auth login.",
  ],
  403: ["PERMISSION_DENIED", "Use a credential whose JumpCloud role allows this."],
  404: ["RESOURCE_NOT_FOUND", "Check the name or ID, and that the org has this feature set up."],
  409: ["INVALID_INPUT", "It conflicts with something that already exists."],
  429: ["RATE_LIMITED", "Wait a minute, then try again."],
};

/** The error for a reply that is not a success. The status decides; the body, of any shape, only adds detail. */
export function apiError(method: string, endpoint: string, status: number, body: string): JcError {
  const fallback = status < 400 ? "jc follows no such redirect. Check the region and base URLs." : "Try again shortly.";
  const [code, remedy] = BY_STATUS[status] ?? ["API_ERROR", fallback];
  const message = valueAt(tryParse(body), ["message"]);
  const detail = (typeof message === "string" ? message : body).trim().slice(0, LONGEST_DETAIL);
  const text = `JumpCloud answered HTTP ${status} to ${method} ${endpoint}${detail ? `: ${detail}` : ""}`;
  return new JcError(code, text, remedy, { status, endpoint });
}

/** The error for a change that may have been made although it did not succeed. */
export function unknownOutcome(cause: JcError): JcError {
  const message = `the outcome is unknown: the change may or may not have been made. ${cause.message}`;
  return new JcError("OUTCOME_UNKNOWN", message, "Look at the target before trying again.", cause.http);
}
