// Asks an outside policy service, by OpenID AuthZEN, whether a caller may touch a resource.

import { JcError } from "./base-errors.ts";
import { fetchOnce, headerValue, replyText } from "./base-fetch.ts";
import { fetchFailure } from "./base-fetch-failure.ts";
import { defined, type Row, tryParse, valueAt } from "./base-json.ts";
import { redactorFor } from "./base-redact.ts";
import { secureUrl } from "./base-url.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { resolveSecret } from "./keychain-secret.ts";
import type { Caller } from "./record-caller.ts";

const TIMEOUT_MS = 5000;
const BATCH_SIZE = 500;
/** Of single questions, for a service without the batch endpoint. */
const MOST_AT_ONCE = 8;
const MOST_REPLY_MIB = 4;
const NO_SUCH_ENDPOINT = [404, 405, 501];
const CHECK_THE_SERVICE = "Check mcp.authzen_url and the service.";

/** An outside service's verdicts on one caller's use of one tool. Anything but a clear answer throws FORBIDDEN. */
export interface Judge {
  one(resource: Subject): Promise<boolean>;
  each(resources: Subject[]): Promise<boolean[]>;
}

interface PolicyReply {
  status: number;
  body: unknown;
}

function undecided(why: string, remedy = CHECK_THE_SERVICE): JcError {
  return new JcError("FORBIDDEN", `the policy service gave no decision: ${why}`, remedy);
}

function bodyOf({ status, body }: PolicyReply): unknown {
  if (status !== 200) throw undecided(`HTTP ${status}`);
  return body;
}

function decisionIn(reply: unknown): boolean {
  const decision = valueAt(reply, ["decision"]);
  if (typeof decision !== "boolean") throw undecided("its reply holds no true or false decision");
  return decision;
}

function decisionsIn(reply: unknown, count: number): boolean[] {
  const answers = valueAt(reply, ["evaluations"]);
  if (Array.isArray(answers) && answers.length === count) return answers.map(decisionIn);
  throw undecided("its reply does not hold one decision for each row");
}

/** Asks about one group of rows after another, and stops at the first that fails. */
async function inGroups(
  rows: Subject[],
  size: number,
  ask: (group: Subject[]) => Promise<boolean[]>,
): Promise<boolean[]> {
  const decisions: boolean[] = [];
  for (let start = 0; start < rows.length; start += size)
    decisions.push(...(await ask(rows.slice(start, start + size))));
  return decisions;
}

/** Gives the judge of one call. `args` gives its masked arguments, which are valid by the time of any question. */
type JudgeFor = (caller: Caller, tool: string, context: Row, args: () => Row) => Judge;

/** The OpenID AuthZEN 1.0 service at `mcp.authzen_url`, if there is one. */
export function authzen(workspace: Workspace): JudgeFor | undefined {
  const settings = workspace.config.access.authzen;
  if (!settings) return undefined;
  const base = secureUrl(settings.url, "mcp.authzen_url").href.replace(/\/+$/, "");
  const redactor = redactorFor({});
  const entity = ({ type, id, name, data }: Subject): Row => ({
    type,
    id: id || name,
    properties: redactor.value(data),
  });

  const post = async (route: string, body: Row): Promise<PolicyReply> => {
    const url = `${base}/access/v1/${route}`;
    let status: number;
    let text: string | undefined;
    try {
      const token = settings.token && (await resolveSecret(settings.token, "mcp.authzen_token", workspace));
      const response = await fetchOnce(url, {
        method: "POST",
        headers: {
          "content-type": "application/json",
          ...(token && { authorization: `Bearer ${headerValue(token, "mcp.authzen_token")}` }),
        },
        body: JSON.stringify(body),
        signal: AbortSignal.timeout(TIMEOUT_MS),
      });
      status = response.status;
      text = await replyText(response, MOST_REPLY_MIB * 1024 * 1024);
    } catch (error) {
      if (error instanceof JcError) throw undecided(error.message);
      const { cause, remedy } = fetchFailure(error, url);
      throw undecided(cause, `${CHECK_THE_SERVICE} ${remedy}`);
    }
    if (text === undefined) throw undecided(`its reply is larger than ${MOST_REPLY_MIB} MiB`);
    return { status, body: tryParse(text) };
  };

  const askOne = async (shared: Row, resource: Subject): Promise<boolean> =>
    decisionIn(bodyOf(await post("evaluation", { ...shared, resource: entity(resource) })));

  /** The batch endpoint is optional. Its absence is believed once the service has answered without it. */
  let lacksBatch = false;
  const askMany = async (shared: Row, resources: Subject[]): Promise<boolean[]> => {
    if (!lacksBatch) {
      const evaluations = resources.map((item) => ({ resource: entity(item) }));
      const answer = await post("evaluations", { ...shared, evaluations });
      if (!NO_SUCH_ENDPOINT.includes(answer.status)) return decisionsIn(bodyOf(answer), resources.length);
    }
    return inGroups(resources, MOST_AT_ONCE, async (few) => {
      const decisions = await Promise.all(few.map((resource) => askOne(shared, resource)));
      lacksBatch = true;
      return decisions;
    });
  };

  return ({ id, auth, email, roles, tenant }, tool, context, args) => {
    const shared = (): Row => ({
      subject: { type: "user", id, properties: defined({ auth, email, roles, tenant }) },
      action: { name: tool, properties: args() },
      context,
    });
    return {
      one: async (resource) => askOne(shared(), resource),
      each: (resources) => inGroups(resources, BATCH_SIZE, (batch) => askMany(shared(), batch)),
    };
  };
}
