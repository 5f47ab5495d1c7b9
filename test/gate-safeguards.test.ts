import { expect, test } from "bun:test";
import { keepingStricter } from "../lib/cli-stricter-config.ts";
import { parseConfig } from "../lib/config.ts";
import { profileNamed } from "../lib/config-profile.ts";
import { liveRules } from "../lib/gate-safeguards.ts";
import { CATALOGUE } from "../lib/tools.ts";

const toolNamed = (name) => CATALOGUE.find((tool) => tool.name === name);
const desk = (tools, department = undefined) => ({
  roles: { desk: { tools, ...(department && { where: { department } }) } },
});
const ON = { require_step_up_for_destructive: true };
const HOOK = { ...ON, approval_webhook_url: "https://localhost/a" };

/** Whether a step of an offboarding, approved by `method` under one set of `mcp` settings, is refused under another. */
function refused(before, after, method = undefined) {
  const configOf = ({ top = {}, ...mcp }) =>
    parseConfig({ profiles: { default: {}, other: {} }, mcp, ...top }, "config.yaml");
  let config = configOf(before);
  const options = { catalogue: CATALOGUE, profile: "default", currentConfig: () => config };
  const live = liveRules({ config, env: {}, now: () => new Date(), warn() {} }, options);
  const began = live.current();
  const change = {
    entry: {
      door: { caller: { id: "ann", auth: "oidc", tenant: "acme", roles: ["desk"] } },
      approval: method && { method },
    },
    ...{
      tool: toolNamed("users_suspend"),
      args: {},
      org: { profile: profileNamed(config, "default") },
      signs: config.mcp.sign,
    },
  };
  config = configOf(after);
  return live.tightened(began, change, [{ tool: toolNamed("users_offboard") }]);
}

test.each([
  ["nothing differs", {}, {}],
  ["another tool is blocked, and the rate is lowered", {}, { blocked_tools: ["devices_*"], rate_limit: 1 }],
  ["its role is widened", desk(["users_*"], ["Sales"]), desk(["*"], ["Sales", "IT"])],
  ["roles come in, and grant it", {}, desk(["users_*"])],
  ["signing is turned off", { sign_destructive_ops: true }, {}],
  ["another tool needs approval", {}, { ...ON, step_up_tools: ["devices_erase"] }],
  [
    "a passkey approved it, and the receiver moves",
    HOOK,
    { ...HOOK, approval_webhook_url: "https://localhost/b" },
    "passkey",
  ],
  ["the channel that approved it is now demanded", HOOK, { ...HOOK, step_up_authenticator: "webhook" }, "webhook"],
  ["a tenant is added", { tenants: { acme: "default" } }, { tenants: { acme: "default", b: "other" } }],
])("a change under way goes on if %s", (...[, before, after, method]) => {
  expect(refused(before, after, method)).toBe(false);
});

test.each([
  ["its tool is blocked", {}, { blocked_tools: ["users_suspend"] }],
  ["its job is blocked", {}, { blocked_tools: ["users_offboard"] }],
  ["the server is read-only", {}, { read_only: true }],
  ["the profile is read-only", {}, { top: { profiles: { default: { auth_profile_role: "read_only" } } } }],
  ["the profile is another org's", {}, { top: { profiles: { default: { org_id: "1" } } } }],
  ["its role loses the job", desk(["users_*"]), desk(["users_suspend"])],
  ["its role is narrowed", desk(["users_*"], ["Sales", "IT"]), desk(["users_*"], ["Sales"])],
  ["its tenant moves", { tenants: { acme: "default" } }, { tenants: { acme: "other" } }],
  ["signing is turned on", {}, { sign_destructive_ops: true }],
  ["a reason is required", {}, { top: { audit: { require_reason: true } } }],
  ["a policy service comes in", {}, { authzen_url: "https://localhost" }],
  ["a safeguard is in doubt", {}, { readonly: true }],
  ["it needs approval", {}, ON],
  ["it needs a second person", ON, { ...ON, require_distinct_approver: true }, "passkey"],
  ["it needs a passkey", HOOK, { ...HOOK, step_up_authenticator: "passkey" }, "webhook"],
  ["the receiver that approved it is replaced", HOOK, { ...HOOK, approval_webhook_secret: "new" }, "webhook"],
])("a change under way is refused if %s", (...[, before, after, method]) => {
  expect(refused(before, after, method)).toBe(true);
});

test("--approval-wait still holds when approval is turned on under a running server", () => {
  const started = parseConfig({}, "config.yaml");
  const config = { ...started, approval: { ...started.approval, waitMs: 45_000 } };
  const adopt = keepingStricter({ config, catalogue: CATALOGUE, profile: "default", networked: false });
  expect(adopt(config, parseConfig({ mcp: ON }, "config.yaml")).approval).toMatchObject({
    required: true,
    waitMs: 45_000,
  });
});
