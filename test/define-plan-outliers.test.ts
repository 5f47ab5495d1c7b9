import { expect, test } from "bun:test";
import { groupsOf } from "../lib/define-plan-summary.ts";
import { viewOf } from "../lib/define-plan-view.ts";

/** The rows of a sheet of 200 updates, in the order in which they are shown. */
function shown(fieldsOf, oddOne) {
  const steps = Array.from({ length: 200 }, (_, at) => {
    const fields = { ...fieldsOf(at), ...(at === 137 && oddOne) };
    const changes = Object.entries(fields).map(([field, after]) => ({ field, before: "old", after }));
    const target = { type: "user", id: `id${at}`, name: `user${at}` };
    const plan = { action: "update", resource: "user", target, resources: [target], changes, notes: [] };
    return { step: at, view: viewOf("users_update", target.name, { plan, hashed: new Map() }) };
  });
  return groupsOf(steps).flatMap(({ rows }) => rows);
}

const same = () => ({ department: "Sales" });
const withOwnId = (at) => ({ department: "Sales", employeeIdentifier: `E${at}` });
const fourDepartments = (at) => ({ department: ["Sales", "Legal", "IT", "HR"][at % 4] });
const mostlySales = (at) => ({ department: at % 3 ? "Sales" : "Legal" });
const ownEmail = (at) => ({ email: `user${at}@example.com` });
const someFields = (at) =>
  Object.fromEntries([..."abcdef"].flatMap((name, bit) => ((at + 1) & (1 << bit) ? [[name, "x"]] : [])));

test.each([
  ["another field", same, { email: "x@example.com" }],
  ["another field, among rows that set various fields", someFields, { email: "x@example.com" }],
  ["an odd value beside one that always differs", withOwnId, { department: "Admins" }],
  ["an odd value among several usual ones", fourDepartments, { department: "Admins" }],
  ["an odd value beside a large minority", mostlySales, { department: "Admins" }],
  ["another domain", ownEmail, { email: "user137@example.net" }],
  ["an emptied field", withOwnId, { employeeIdentifier: "" }],
])("the one row with %s comes first, and no other is marked", (_, fieldsOf, oddOne) => {
  const [first, ...rest] = shown(fieldsOf, oddOne);
  expect([first.step, first.odd?.fields]).toEqual([137, Object.keys(oddOne)]);
  expect([rest.length, rest.filter(({ odd }) => odd).length]).toEqual([199, 0]);
});
