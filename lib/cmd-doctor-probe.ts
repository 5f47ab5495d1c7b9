// Makes a tool read one row for `jc doctor --tools`, and notes what it asks of JumpCloud.

import { asJcError, JcError } from "./base-errors.ts";
import { isRow } from "./base-json.ts";
import type { ListTool, ReadTool, ToolContext } from "./define-tool.ts";
import { LiveDirectory } from "./directory-live.ts";
import { EVERYTHING } from "./jumpcloud-pages.ts";
import { routeName } from "./jumpcloud-reply.ts";
import { API_PATHS, type ApiReply, type ApiRequest, type Reader } from "./jumpcloud-request.ts";

const MOST_REQUESTS = 6;

/** One request of a tool. Only `method`, `route` and `status` are free of the org's data. */
export interface ProbedRequest {
  method: string;
  route: string;
  status?: number;
  /** The route as an error names it. */
  named: string;
  failed?: boolean;
}

/** Asks for one row however many the tool wants, and makes the list seem to end there, so that no more is read. */
async function firstRowOnly(api: Reader, request: ApiRequest): Promise<ApiReply> {
  const { query, body } = request;
  const inBody = isRow(body) && "limit" in body;
  if (!inBody && !query?.some(([name]) => name === "limit")) return api(request);
  const reply = await api({
    ...request,
    query: query?.map(([name, value]) => [name, name === "limit" ? "1" : value]),
    body: inBody ? { ...body, limit: 1 } : body,
  });
  const headers = new Headers(reply.headers);
  for (const name of ["x-total-count", "x-limit"]) headers.delete(name);
  const ended = isRow(reply.body) && Number(reply.body.totalCount) > 1 ? { ...reply.body, totalCount: 1 } : reply.body;
  return { ...reply, headers, body: ended };
}

function textsIn(value: unknown): string[] {
  if (typeof value === "string") return [value.toLowerCase()];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(textsIn) : [];
}

/** A tool that reads no more than a row of each list, and what it has asked. */
export class Probe {
  readonly asked: ProbedRequest[] = [];
  /** Whether it was stopped for asking too much. */
  stopped = false;
  /** Stands in for the tool in the gate's catalogue. */
  readonly tool: ReadTool | ListTool;
  private readonly learnt: string[];

  constructor(tool: ReadTool | ListTool, orgId: string | undefined) {
    this.learnt = textsIn(orgId);
    const within = (context: ToolContext): ToolContext => {
      const api: Reader = (request) => this.ask(context.api, request);
      const directory = new LiveDirectory(api);
      return { ...context, api, directory, present: directory };
    };
    this.tool =
      tool.kind === "read"
        ? { ...tool, read: (args, context) => tool.read(args, within(context)) }
        : // For a window of one row, a route that states no total would be asked again, just to count.
          { ...tool, list: (args, context) => tool.list(args, within(context), EVERYTHING) };
  }

  private async ask(api: Reader, request: ApiRequest): Promise<ApiReply> {
    this.stopped ||= this.asked.length >= MOST_REQUESTS;
    if (this.stopped) throw new JcError("GENERAL_ERROR", "the tool needs too many requests");
    const route = [API_PATHS[request.api], ...request.path.map((segment) => this.shown(segment))].join("/");
    const asked: ProbedRequest = { method: request.method, route, named: routeName(request) };
    this.asked.push(asked);
    try {
      const reply = await firstRowOnly(api, request);
      asked.status = reply.status;
      for (const text of textsIn(reply.body)) this.learnt.push(text);
      return reply;
    } catch (error) {
      Object.assign(asked, { status: asJcError(error).http?.status, failed: true });
      throw error;
    }
  }

  /** A segment of a route, unless it looks like an ID or may have come out of a reply. */
  private shown(segment: string): string {
    const word = segment.toLowerCase();
    return /^[a-z_-]+(\d{1,3}s?)?$/.test(word) && !this.learnt.some((text) => text.includes(word)) ? segment : "{id}";
  }
}
