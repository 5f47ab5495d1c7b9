// Judges a sign-in by one authentication policy. Whatever cannot be told is unknown, and says why.

import { ipRange } from "./base-ip.ts";
import { fieldOf, isRow, type Row, rowsIn, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { OBJECT_ID } from "./jumpcloud-request.ts";
import { canSignIn, hasMfa } from "./jumpcloud-user-status.ts";

/** True, false, or the reason why it is not known. */
export type Truth = boolean | string;

/** What is known of a sign-in, whoever makes it. */
export interface SignInAttempt {
  ip: bigint | undefined;
  /** A country's code, in capitals. */
  location: string | undefined;
  /** A device counts as managed only for those who have an account on it. */
  managed(user: Row): boolean | undefined;
  encrypted: boolean | undefined;
  /** The address ranges of the IP lists that could be read, by ID. An entry that is no range is undefined. */
  lists: Map<string, ReturnType<typeof ipRange>[]>;
  /** Whether the policy guards what is signed in to. */
  guarded: Truth;
}

/** What a policy makes of one person's sign-in. */
export type PolicyJudgement = {
  match: "applies" | "does_not_apply" | "unknown";
  effect: "allow" | "deny" | "allow_with_mfa" | "unknown" | "n/a";
  locked_out: "yes" | "no" | "unknown";
  reason: string;
};

const DEEPEST = 50;
const TARGET_KINDS = ["users", "userGroups", "userAttributes", "resources", "excludedApplications"];

const not = (truth: Truth): Truth => (typeof truth === "string" ? truth : !truth);
const every = (truths: Truth[]): Truth => !truths.includes(false) && (truths.find((each) => each !== true) ?? true);
const some = (truths: Truth[]): Truth => not(every(truths.map(not)));
const listOf = (value: unknown): unknown[] => [value ?? []].flat();

/** One of the lists among a policy's targets, such as `userGroups.inclusions`, in lower case. */
export function targeted(policy: Row, list: string): string[] {
  return listOf(fieldOf(policy.targets, list)).map((id) => String(id).toLowerCase());
}

/** The IDs of the IP lists that conditions may refer to. */
export function listsIn(conditions: unknown, depth = 0): string[] {
  if (typeof conditions === "string") return OBJECT_ID.test(conditions) ? [conditions] : [];
  if (!(conditions instanceof Object) || depth > 2 * DEEPEST) return [];
  return Object.values(conditions).flatMap((item) => listsIn(item, depth + 1));
}

function atAddress(value: unknown, { ip, lists }: SignInAttempt): Truth {
  if (ip === undefined) return "no ip was given";
  const holds = (entry: unknown): Truth[] => {
    const text = typeof entry === "string" ? entry : "";
    const ranges = OBJECT_ID.test(text) ? lists.get(text) : [ipRange(text)];
    if (!ranges) return [`the IP list ${text} could not be read`];
    return ranges.map((range) =>
      range ? range[0] <= ip && ip <= range[1] : `${quoted(text)} holds what is no address`,
    );
  };
  return some([value].flat().flatMap(holds));
}

function inCountry(value: unknown, { location }: SignInAttempt): Truth {
  const codes = [isRow(value) ? value.countries : value].flat();
  if (!codes.every((code) => typeof code === "string" && /^[a-z]{2}$/i.test(code))) return "a location is malformed";
  return location === undefined
    ? "no location was given"
    : codes.some((code) => String(code).toUpperCase() === location);
}

function holds(conditions: unknown, user: Row, signIn: SignInAttempt, depth = 0): Truth {
  if (!isRow(conditions) || depth > DEEPEST) return "a condition is malformed";
  const inner = (item: unknown): Truth => holds(item, user, signIn, depth + 1);
  const one = ([key, value]: [string, unknown]): Truth => {
    const is = (fact: boolean | undefined, what: string): Truth => {
      if (typeof value !== "boolean") return `${key} is malformed`;
      return fact === undefined ? `it is not known whether ${what}` : fact === value;
    };
    switch (key) {
      case "all":
      case "any":
        return Array.isArray(value) ? (key === "all" ? every : some)(value.map(inner)) : `${key} is malformed`;
      case "not":
        return not(inner(value));
      case "ipAddressIn":
        return atAddress(value, signIn);
      case "ipAddressNotIn":
        return not(atAddress(value, signIn));
      case "locationIn":
        return inCountry(value, signIn);
      case "locationNotIn":
        return not(inCountry(value, signIn));
      case "deviceManaged":
        return is(signIn.managed(user), "the device is managed for this user");
      case "deviceEncrypted":
        return is(signIn.encrypted, "the device is encrypted");
      case "mfaConfigured":
        return is(hasMfa(user), "the user has MFA");
      default:
        return `jc does not know the condition ${quoted(key)}`;
    }
  };
  return every(Object.entries(conditions).map(one));
}

/** Whether a policy guards a resource, which is a type such as `ldap` or one application. */
export function guards(policy: Row, resource: { type: string; id?: string } | undefined): Truth {
  const named = rowsIn(valueAt(policy, ["targets", "resources"]));
  const resources = named.length > 0 ? named : [{ type: policy.type ?? "user_portal" }];
  const excluded = targeted(policy, "excludedApplications");
  const depends = "it guards only some applications, and no application was given as the resource";
  return some(
    resources.map(({ type, id }: Row): Truth => {
      if (resource && type !== resource.type) return false;
      if (type !== "application" || (!id && excluded.length === 0)) return true;
      return resource?.id ? !excluded.includes(resource.id) && (!id || id === resource.id) : depends;
    }),
  );
}

/** Whether a policy's targets take a user in, and whether they leave them out again. */
export function aimAt(policy: Row, user: Row, inGroup: (id: string) => Truth): { included: Truth; excluded: Truth } {
  const named = (side: string): Truth[] => [
    ...targeted(policy, `users.${side}`).map((id) => id === "all" || id === user._id),
    ...targeted(policy, `userGroups.${side}`).map((id) => id === "all" || inGroup(id)),
  ];
  const alike = (side: string): Truth[] =>
    listOf(fieldOf(policy.targets, `userAttributes.${side}`)).map((test) => {
      const found = isRow(test) && test.operator === "EQ" ? fieldOf(user, String(test.field)) : undefined;
      if (found === undefined) return "a user attribute among its targets cannot be judged";
      return String(found) === String(valueAt(test, ["value"]));
    });
  // JumpCloud does not say whether attributes add to the users and groups, or narrow them.
  const readings = [...(named("inclusions").length > 0 ? [some(named("inclusions"))] : []), ...alike("inclusions")];
  const widest = some(readings);
  const narrowest = readings.length > 0 && every(readings);
  const included = widest === narrowest ? widest : "its targets can be read in two ways";
  const stranger = Object.keys(isRow(policy.targets) ? policy.targets : {}).find(
    (kind) => !TARGET_KINDS.includes(kind) && listOf(valueAt(policy, ["targets", kind])).length > 0,
  );
  const doubt = stranger !== undefined && `jc does not know the target ${quoted(stranger)}`;
  return { included: doubt || included, excluded: some([...named("exclusions"), ...alike("exclusions")]) };
}

function effectOf({ effect }: Row): PolicyJudgement["effect"] {
  const action = valueAt(effect, ["action"]);
  if (action !== "allow") return action === "deny" ? action : "unknown";
  return fieldOf(effect, "obligations.mfa.required") === true ? "allow_with_mfa" : "allow";
}

/** Whether the policy keeps a user out where it applies, and the words for that. */
function consequence(policy: Row, user: Row): [barred: Truth, words: string] {
  const effect = effectOf(policy);
  if (policy.monitorOnly === true) return [false, "it only monitors, and enforces nothing"];
  if (!canSignIn(user)) return [false, "the user is suspended, locked or not yet activated as it is"];
  if (effect === "deny") return [true, "it denies the sign-in"];
  if (effect === "allow") return [false, "it allows the sign-in"];
  if (effect === "unknown") return ["its effect is not known", "its effect is not known"];
  if (!hasMfa(user)) return [true, "it demands MFA, which the user must first set up"];
  const factors = listOf(fieldOf(policy.effect, "obligations.mfaFactors")).map((each) => valueAt(each, ["type"]));
  const statuses = { TOTP: "totpStatus", PUSH: "pushStatus", WEBAUTHN: "webAuthnStatus", SMS_OTP: "smsStatus" };
  const has = Object.entries(statuses).some(
    ([factor, status]) => factors.includes(factor) && valueAt(user, ["mfaEnrollment", status]) === "ENROLLED",
  );
  const doubt = `it demands one of ${factors.join(", ")}, which the user is not known to have`;
  return factors.length === 0 || has ? [false, "it demands MFA, which the user has"] : [doubt, doubt];
}

/** What one policy makes of a user's sign-in. Other policies may still allow or deny it. */
export function judge(policy: Row, user: Row, inGroup: (id: string) => Truth, signIn: SignInAttempt): PolicyJudgement {
  const { included, excluded } = aimAt(policy, user, inGroup);
  const tests: [Truth, string][] = [
    [policy.disabled !== true, "it is switched off"],
    [included, "its targets do not include the user"],
    [not(excluded), "its targets exclude the user"],
    [signIn.guarded, "it does not guard that resource"],
    [holds(policy.conditions ?? {}, user, signIn), "its conditions are not met"],
  ];
  const missed = tests.find(([truth]) => truth === false);
  if (missed) {
    return { match: "does_not_apply", effect: "n/a", locked_out: "no", reason: `It does not apply: ${missed[1]}.` };
  }
  const applies = every(tests.map(([truth]) => truth));
  const [barred, words] = consequence(policy, user);
  const lockedOut = every([applies, barred]);
  return {
    match: applies === true ? "applies" : "unknown",
    effect: effectOf(policy),
    locked_out: lockedOut === true ? "yes" : lockedOut === false ? "no" : "unknown",
    reason: applies === true ? `It applies, and ${words}.` : `It may apply: ${applies}. If it does, ${words}.`,
  };
}
