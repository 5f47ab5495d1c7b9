// A request for prompts or resources, and the error in which it can end.

import { ErrorCode } from "@modelcontextprotocol/sdk/types.js";
import { asJcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import type { CallerView } from "./gate-caller-view.ts";
import type { Ending } from "./gate-result.ts";

/** The code that MCP gives to a resource that does not exist. */
export const NO_SUCH_RESOURCE = -32002;

/** One request, with what its caller may know. */
export interface CallerRequest {
  method: string;
  params: Row;
  callerView: CallerView;
  /** Calls a tool that takes no arguments, through the gate and as the same caller. */
  call(tool: string): Promise<Ending>;
}

/** Anything thrown, as an error that the SDK sends with a JSON-RPC code. */
export function protocolError(thrown: unknown): Error & { code: number } {
  const { code, sentence } = asJcError(thrown);
  const other = code === "USAGE_ERROR" ? ErrorCode.InvalidParams : ErrorCode.InternalError;
  return Object.assign(new Error(sentence), { code: code === "RESOURCE_NOT_FOUND" ? NO_SUCH_RESOURCE : other });
}
