import { expect, test } from "bun:test";
import { mentionsIn } from "../lib/directory-references.ts";
import { COMMAND } from "../lib/jumpcloud-kinds-plain.ts";
import { recordRow } from "../lib/verifier-row.ts";
import { listed } from "./support/events.ts";
import { chainWriter, named, planned } from "./support/signed-log.ts";

const rowOf = (change) => recordRow(listed(JSON.parse(chainWriter().write(change))));

test("a target that was given as an ID reads as its name", () => {
  const [bob, sales] = [named("bob"), named("Sales", "user_group")];
  const given = [bob.id, `user_group:${sales.id}`, "bob@example.com", "f".repeat(24), "user:"];
  const rows = given.map((target) => rowOf({ ...planned("graph_bind", bob, { others: [sales] }), target }));
  expect(rows.map(({ target }) => target)).toEqual(["bob", "user_group:Sales", ...given.slice(2)]);
  expect(rows[0].target_id).toBe(bob.id);
});

test("a command's root account is not called a user, even where an older record does so", () => {
  const id = "0".repeat(24);
  const root = mentionsIn(COMMAND, { user: id }).map(({ named }) => named);
  expect(root).toEqual([{ type: "device_account", id, name: "root" }]);
  for (const others of [root, [{ type: "user", id, name: id }]]) {
    const what = (changes) =>
      rowOf(planned("commands_update", named("Up", "command"), { others, plan: { changes } })).what;
    expect(what([])).toBe('Update command "Up", with device account "root"');
    expect(what([{ field: "user", before: null, after: id }])).toBe('Update command "Up": user set to "root"');
  }
});
