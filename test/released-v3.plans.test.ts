import { afterAll, expect, test } from "bun:test";
import { releasedJson } from "./support/released.ts";
import { differences, startSigning } from "./support/released-plans.ts";

const CALLS = releasedJson("v3", "plans.json");
const today = await startSigning();
afterAll(() => today.close());

/** A plan that depends on the time zone now says so, in a note at this place. */
const UTC_NOTE = '"Dates and times with no zone are read in UTC, because the config sets no timezone."';
const inUtc = (at) => [`signed[0].plan.notes[${at}] was absent, and is ${UTC_NOTE}`];
const ZONE_NOTES = {
  access_requests_create: inUtc(1),
  "access_requests_create 2": inUtc(1),
  access_requests_update: inUtc(0),
  "access_requests_update 2": inUtc(0),
  alerts_bulk_delete: inUtc(2),
  "alerts_bulk_delete 2": inUtc(2),
  "alerts_bulk_update 2": inUtc(3),
  user_states_create: inUtc(1),
  "users_onboard 2": [`signed[0].set.notes was absent, and is [${UTC_NOTE}]`],
};

/** The plan to erase, lock or delete a device now says whose it is. */
const boundTo = (name, serial, at = 0) => {
  const whose = name
    ? `It is bound to 1 user: user "${name}" (64a2c0de000000000000000${serial}).`
    : "No user is bound to it.";
  return [`signed[${at}].plan.impact was absent, and is ${JSON.stringify([whose])}`];
};
Object.assign(ZONE_NOTES, {
  devices_delete: boundTo("bob", 2),
  devices_erase: boundTo("bob", 2),
  "devices_erase 2": boundTo("alice", 1),
  "devices_erase 3": boundTo(),
  devices_lock: boundTo("bob", 2),
  "devices_lock 2": boundTo("alice", 1),
  "devices_lock 3": boundTo(),
  // It also revokes her temporary grant.
  "users_offboard 4": [
    ...[0, 1, 2, 3, 4].flatMap((at) => [
      ...(at === 3 ? boundTo("alice", 1, 3) : []),
      `signed[${at}].set.of was 5, and is 6`,
    ]),
    expect.stringMatching(/^signed\[5\] was absent, and is \{"tool":"access_requests_revoke"/),
    'sent[5] was absent, and is {"method":"POST","path":"/api/v2/accessrequests/64cbc0de0000000000000001/revoke"}',
  ],
  // An undo grants it again.
  access_requests_revoke: ["signed[0].plan.irreversible was true, and is false"],
});
/** The plan for a saved command now says how it runs. */
const runs = (at, name, how) => [
  `signed[0].plan.notes[${at}] was absent, and is ${JSON.stringify(`"${name}" runs ${how} seconds.`)}`,
];
const RUN_NOTES = {
  commands_run: runs(3, "Check disk space", "as root, for at most 120"),
  commands_trigger: runs(2, "Rotate logs", "as root, for at most 120"),
  "commands_trigger 2": runs(2, "Rotate logs", "as root, for at most 120"),
  commands_update: runs(0, "Check disk space", "as root, for at most 120"),
  "commands_update 2": runs(0, "Flush DNS", 'in the shell "powershell", for at most 300'),
  "commands_update 3": runs(0, "Check disk space", 'in the shell "powershell", for at most 120'),
};

/** Each plan that deletes a user now says what an undo brings back. */
const withUndoNote = (frozen) =>
  JSON.parse(
    JSON.stringify(frozen).replaceAll(
      "; suspending can be undone, and this cannot.",
      ". An undo makes them again, without their password or MFA.",
    ),
  );

test.each(Object.keys(CALLS))("%s signs and sends what the release did", async (name) => {
  const { signed, sent, ...call } = withUndoNote(CALLS[name]);
  expect(differences({ signed, sent }, await today.outcomeOf(call))).toEqual(RUN_NOTES[name] ?? ZONE_NOTES[name] ?? []);
});

test("a difference is named by its place", () => {
  const { signed, sent } = CALLS.users_suspend;
  const now = structuredClone({ signed, sent });
  now.signed[0].plan.changes[0].after = "STAGED";
  now.signed[0].plan.warnings = ["Beware."];
  delete now.signed[0].plan.irreversible;
  now.sent.push({ method: "DELETE" });
  expect(differences({ signed, sent }, now)).toEqual([
    'signed[0].plan.changes[0].after was "SUSPENDED", and is "STAGED"',
    "signed[0].plan.irreversible was false, and is absent",
    'signed[0].plan.warnings was absent, and is ["Beware."]',
    'sent[1] was absent, and is {"method":"DELETE"}',
  ]);
});
