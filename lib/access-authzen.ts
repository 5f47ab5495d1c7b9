// Asks an outside policy service, by OpenID AuthZEN, whether a caller may touch a resource.

import { JcError, messageOf, systemCode } from "./base-errors.ts";
import { defined, type Row, tryParse, valueAt } from "./base-json.ts";
import { redactorFor } from "./base-redact.ts";
import { secureUrl } from "./base-url.ts";
import type { Workspace } from "./config-workspace.ts";
import { headerValue } from "./jumpcloud-credentials.ts";
import type { Subject } from "./jumpcloud-resolve.ts";
import { resolveSecret } from "./keychain-secret.ts";
import type { Caller } from "./record-caller.ts";

const TIMEOUT_MS = 5000;
const BATCH_SIZE = 500;

/** An outside service's verdicts on one caller's use of one tool. Anything but a clear answer throws FORBIDDEN. */
export interface Judge {
  one(resource: Subject): Promise<boolean>;
  each(resources: Subject[]): Promise<boolean[]>;
}

function undecided(why: string): JcError {
  return new JcError(
    "FORBIDDEN",
    `the policy service gave no decision: ${why}`,
    "Check mcp.authzen_url and the service.",
  );
}

function decisionIn(reply: unknown): boolean {
  const decision = valueAt(reply, ["decision"]);
  if (typeof decision !== "boolean") throw undecided("its reply holds no true or false decision");
  return decision;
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

  const post = async (route: string, body: Row): Promise<unknown> => {
    try {
      const token = settings.token && (await resolveSecret(settings.token, "mcp.authzen_token", workspace));
      const response = await fetch(`${base}/access/v1/${route}`, {
        method: "POST",
        headers: {
          "content-type": "application/json",
          ...(token && { authorization: `Bearer ${headerValue(token, "mcp.authzen_token")}` }),
        },
        body: JSON.stringify(body),
        redirect: "manual",
        signal: AbortSignal.timeout(TIMEOUT_MS),
      });
      const text = await response.text();
      if (response.status !== 200) throw new Error(`HTTP ${response.status}`);
      return tryParse(text);
    } catch (error) {
      throw undecided(error instanceof JcError ? error.message : (systemCode(error) ?? messageOf(error)));
    }
  };

  return ({ id, auth, email, roles, tenant }, tool, context, args) => {
    const shared = (): Row => ({
      subject: { type: "user", id, properties: defined({ auth, email, roles, tenant }) },
      action: { name: tool, properties: args() },
      context,
    });
    return {
      one: async (resource) => decisionIn(await post("evaluation", { ...shared(), resource: entity(resource) })),
      async each(resources) {
        const decisions: boolean[] = [];
        for (let start = 0; start < resources.length; start += BATCH_SIZE) {
          const evaluations = resources.slice(start, start + BATCH_SIZE).map((item) => ({ resource: entity(item) }));
          const answers = valueAt(await post("evaluations", { ...shared(), evaluations }), ["evaluations"]);
          if (!Array.isArray(answers) || answers.length !== evaluations.length) {
            throw undecided("its reply does not hold one decision for each row");
          }
          decisions.push(...answers.map(decisionIn));
        }
        return decisions;
      },
    };
  };
}
