// Generates jobs that are valid when run one by one, over so few names that they collide.

import * as fc from "fast-check";
import { differences, FILLERS, oneByOne, runStep, startingModel } from "./model.ts";

const USERS = ["ann", "bob", "cy", "dee"];
const EMAILS = USERS.map((name) => `${name}@example.com`);
const GROUPS = ["Sales", "Engineering", "Legal"];
const VALUES = ["B", "A", "C"];
const MOST_STEPS = 7;

const step = (tool, args) => ({ tool, arguments: args });
const createUser = (username, email, department) =>
  step("users_create", { username, email, department, state: "ACTIVATED" });
const updateUser = (identifier, fields) => step("users_update", { identifier, ...fields });
const deleteUser = (identifier) => step("users_delete", { identifier });
const suspend = (identifier) => step("users_suspend", { identifier });
const activate = (identifier) => step("users_activate", { identifier });
const createGroup = (name, description) => step("groups_user_create", { name, description });
const updateGroup = (identifier, fields) => step("groups_user_update", { identifier, ...fields });
const rename = (identifier, name) => updateGroup(identifier, { name });
const deleteGroup = (identifier) => step("groups_user_delete", { identifier });
const join = (member, group) => step("groups_add_member", { group, member, member_type: "user" });
const leave = (member, group) => step("groups_remove_member", { group, member, member_type: "user" });

/** Every way to take one item from each list. */
const choices = (lists) =>
  lists.reduce((all, list) => all.flatMap((some) => list.map((item) => [...some, item])), [[]]);
/** Every run of steps that `make` gives for such a choice. */
const move = (lists, make) => choices(lists).map((chosen) => [make(...chosen)].flat());
const distinct = (list, count) => choices(Array(count).fill(list)).filter((chosen) => new Set(chosen).size === count);

/** Single steps, and then the runs of steps in which a name or a value comes round again. */
const MOVES = [
  move([USERS, VALUES], (user, department) => updateUser(user, { department })),
  move([EMAILS, VALUES], (email, department) => updateUser(email, { department })),
  move([USERS, EMAILS], (user, email) => updateUser(user, { email })),
  move([USERS, USERS], (user, manager) => updateUser(user, { manager })),
  move([USERS], (user) => updateUser(user, { clear: ["manager"] })),
  move([USERS, EMAILS, VALUES], createUser),
  move([USERS], deleteUser),
  move([USERS], suspend),
  move([USERS], activate),
  move([GROUPS, VALUES], createGroup),
  move([GROUPS, VALUES], (group, description) => updateGroup(group, { description })),
  move([distinct(GROUPS, 2)], ([group, name]) => rename(group, name)),
  move([GROUPS], deleteGroup),
  move([USERS, GROUPS], join),
  move([USERS, GROUPS], leave),
  move([distinct(GROUPS, 3)], ([a, b, spare]) => [rename(a, spare), rename(b, a), rename(spare, b)]),
  move([distinct(GROUPS, 2)], ([a, b]) => [deleteGroup(a), rename(b, a)]),
  move([distinct(GROUPS, 2)], ([a, b]) => [rename(a, b), rename(b, a)]),
  move([distinct(GROUPS, 2), VALUES], ([a, b], value) => [rename(a, b), createGroup(a, value)]),
  move([distinct(GROUPS, 2), VALUES], ([a, b], value) => [createGroup(a, value), rename(a, b)]),
  move([GROUPS, VALUES], (group, value) => [deleteGroup(group), createGroup(group, value)]),
  move([USERS, EMAILS, VALUES], (user, email, value) => [deleteUser(user), createUser(user, email, value)]),
  move([USERS, EMAILS], (user, email) => [createUser(user, email, "A"), suspend(user)]),
  move([distinct(USERS, 2)], ([user, manager]) => [updateUser(user, { manager }), deleteUser(manager)]),
  move([distinct(USERS, 3)], ([user, manager, next]) => [
    updateUser(user, { manager }),
    deleteUser(manager),
    updateUser(user, { manager: next }),
  ]),
  move([distinct(USERS, 2), EMAILS], ([user, manager], email) => [
    createUser(manager, email, "A"),
    updateUser(user, { manager }),
    updateUser(user, { clear: ["manager"] }),
  ]),
  move([USERS, distinct(VALUES, 2)], (user, [a, b]) => [a, b, a].map((department) => updateUser(user, { department }))),
  move([USERS, GROUPS], (user, group) => [leave(user, group), join(user, group)]),
  move([USERS, GROUPS], (user, group) => [join(user, group), leave(user, group)]),
  move([USERS], (user) => [suspend(user), activate(user)]),
  move([distinct(USERS, 2)], ([user, username]) => updateUser(user, { username })),
  move([distinct(USERS, 3)], ([a, b, spare]) => [
    updateUser(a, { username: spare }),
    updateUser(b, { username: a }),
    updateUser(spare, { username: b }),
  ]),
];

/** Each pick takes the first valid run of its move from some place on, so that fewer picks still make a valid job. */
function stepsOf(picks) {
  const steps = [];
  let model = startingModel();
  for (const [kind, place] of picks) {
    const runs = MOVES[kind];
    for (let offset = 0; offset < runs.length; offset++) {
      const run = runs[(place + offset) % runs.length];
      const next = structuredClone(model);
      if (!run.every((each) => runStep(next, each))) continue;
      steps.push(...run);
      model = next;
      break;
    }
  }
  return steps.slice(0, MOST_STEPS);
}

/** The first ten changes of a job are made one at a time, so the steps that follow these may run side by side. */
const PADDING = FILLERS.map((user) => updateUser(user, { department: "B" }));

/** Steps as a counterexample shows them, one to a line. */
export function inWords(steps) {
  const own = steps.filter((each) => !PADDING.includes(each));
  const lines = own.map(({ tool, arguments: { member_type, ...args } }) => `${tool} ${JSON.stringify(args)}`);
  const padding = steps.length - own.length;
  return [...(padding > 0 ? [`(${padding} updates of other users)`] : []), ...lines]
    .map((line) => `\n  ${line}`)
    .join("");
}

/** How many of the steps change the directory. */
export function changesIn(steps) {
  const model = startingModel();
  return steps.filter((each) => {
    const before = structuredClone(model);
    runStep(model, each);
    return differences(before, model).length > 0;
  }).length;
}

/**
 * Jobs of 2 to 7 steps, of which at least `changes` change something. One in five has `padding` other steps before
 * those. `end` is the directory that it should leave, and `writes` what it may send.
 */
export function jobs({ changes = 1, padded = true } = {}) {
  const pick = fc.tuple(fc.noBias(fc.nat(MOVES.length - 1)), fc.noBias(fc.nat(47)));
  const own = fc
    .noBias(fc.array(pick, { minLength: 1, maxLength: 5 }))
    .map(stepsOf)
    .filter((steps) => steps.length >= 2 && changesIn(steps) >= changes);
  return fc.tuple(own, fc.noBias(fc.nat(padded ? 4 : 0))).map(([ownSteps, die]) => {
    const padding = die === 4 ? PADDING : [];
    const steps = [...padding, ...ownSteps];
    const { model, writes } = oneByOne(steps);
    return { steps, padding: padding.length, end: model, writes, [fc.toStringMethod]: () => `${inWords(steps)}\n` };
  });
}
