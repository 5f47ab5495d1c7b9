// Finds the tools that best fit a task which is put in plain words.

import type { Tool } from "./define-tool.ts";

/** Words that mean one thing here. The first of each group stands for the others. */
const SYNONYMS = `user person people employee staff colleague someone somebody account hire contractor intern worker
device laptop computer machine mac macbook pc workstation desktop host endpoint system phone
group team
list show display all every enumerate see view browse
get detail fetch info information inspect profile
search find lookup look
create new make add register setup provision define
update change edit modify set rename adjust correct fix alter
delete remove destroy purge rid drop
suspend deactivate disable freeze block
activate reactivate reinstate unsuspend resume
offboard leaver leave leaving left terminate terminated fire fired quit depart departing resign resigned deprovision
onboard joiner starter hired starting
erase wipe stolen factory
restart reboot
mfa 2fa totp otp authenticator multifactor factor
password passphrase
undo revert rollback reverse mistake
bind assign attach link connect grant give associate
unbind unassign detach unlink disconnect
application app sso saml oidc
admin administrator
command script shell bash powershell
run execute launch
event activity insight history
signin login logon logins authentication auth
failed failure fail unsuccessful
fde filevault bitlocker encryption encrypted unencrypted recovery
radius wifi vpn wireless
gsuite google workspace gmail
office365 microsoft m365 o365 entra azure
org organization organisation company tenant
schedule scheduled later future tomorrow
member membership belong join
software package install installed
asset inventory
iplist ip cidr allowlist whitelist
check health compliance posture hygiene risk
simulate test whatif
access reach permission entitlement
count many number
result output
apply bulk batch several multiple
alert alarm
stale inactive dormant`;

const PHRASES: [RegExp, string][] = [
  [/\b(sign|log)(s|ed|ged|ing|ging)?[ -]?(in|on)s?\b/g, "signin"],
  [/\b(two|multi|2)[ -]factor\b/g, "mfa"],
  [/\bwi-fi\b/g, "wifi"],
  [/\bactive directory\b/g, "ad"],
  [/\bconditional access\b/g, "auth policy"],
  [/\bsingle signin\b/g, "sso"],
  [/\broll(s|ed)? back\b/g, "undo"],
  [/\blocked out\b/g, "unlock lockout"],
  [/\b(turn|switch) off\b/g, "disable"],
  [/\b(turn|switch) on\b/g, "enable"],
  [/\bset up\b/g, "create"],
  [/\bhow many\b/g, "count"],
];

const IGNORED = new Set(
  "a an and any are as at be by can could did do doe for from ha have her him hi how i in into is it me my need of on one or our out please so that the their them they thi to up us want wa we what when which who with you".split(
    " ",
  ),
);

/** A word's own weight, against that of another in its group. */
const SYNONYM_WEIGHT = 0.7;
const WEIGHTS = { name: 3, summary: 1.5, rest: 0.5 };

function stem(word: string): string {
  const singular = word.replace(/(?<=..)ies$/, "y").replace(/(?<=[^su])s$/, "");
  return singular.length > 4 ? singular.replace(/(ing|ed|e)$/, "").replace(/(.)\1$/, "$1") : singular;
}

function wordsOf(text: string): string[] {
  const spaced = text.replace(/(?<=[a-z])(?=[A-Z][a-z])/g, " ").toLowerCase();
  const joined = PHRASES.reduce((result, [pattern, word]) => result.replace(pattern, word), spaced);
  return (joined.match(/[\p{L}\d]+/gu) ?? []).map(stem).filter((word) => !IGNORED.has(word));
}

/** How much each word counts for a tool: most in its name, then in its first sentence. */
function weightsOf({ name, command, description, input }: Tool): Map<string, number> {
  const [summary = "", ...rest] = description.split(/(?<=\.) /);
  const helps = Object.entries(input).map(([key, { help }]) => `${key} ${help}`);
  const texts = { rest: [...rest, ...helps].join(" "), summary, name: `${name} ${command ?? ""}` };
  return new Map(
    Object.entries(texts).flatMap(([part, text]) =>
      wordsOf(text).map((word) => [word, WEIGHTS[part as keyof typeof WEIGHTS]] as const),
    ),
  );
}

/** The tools that fit a query, best first. One that shares no word with it is left out. */
export function bestTools(tools: readonly Tool[], query: string, most: number): Tool[] {
  const groups = SYNONYMS.split("\n").map((line) => line.split(" ").map(stem));
  const asked = [...new Set(wordsOf(query))]
    .slice(0, 40)
    .map((word) => ({ word, alike: groups.find((group) => group.includes(word)) ?? [] }));
  const indexed = tools.map((tool) => ({ tool, weights: weightsOf(tool) }));
  const fit = (weights: Map<string, number>, { word, alike }: (typeof asked)[number]): number =>
    Math.max(weights.get(word) ?? 0, ...alike.map((other) => SYNONYM_WEIGHT * (weights.get(other) ?? 0)));
  // A word that fits few tools says more than one that fits most of them.
  const rarity = asked.map((term) =>
    Math.log(1 + tools.length / (1 + indexed.filter(({ weights }) => fit(weights, term) >= 1).length)),
  );
  const understood = new Set(asked.flatMap(({ word, alike }) => [word, ...alike]));
  const scored = indexed.map(({ tool, weights }) => {
    const score = asked.reduce((sum, term, at) => sum + fit(weights, term) * (rarity[at] ?? 0), 0);
    // Among equals, the everyday tool wins, and the one whose name says nothing that was not asked for.
    const unasked = wordsOf(tool.name).filter((word) => !understood.has(word)).length;
    const everyday = tool.core || ["jobs", "answers"].includes(tool.toolset);
    return {
      tool,
      score: query.includes(tool.name)
        ? 1000 + tool.name.length
        : (score * (everyday ? 1.25 : 1)) / (1 + 0.15 * unasked),
    };
  });
  return scored
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score)
    .slice(0, most)
    .map(({ tool }) => tool);
}
