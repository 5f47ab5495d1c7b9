// A small directory in memory, and what each step of a job does to it.
//
// Users and groups are kept by a key that outlives a rename: `Sales#0` is the group that was Sales at the start, and
// `Sales#1` the first that was created under that name.

export const FILLERS = Array.from({ length: 10 }, (_, index) => `filler${index}`);
/** A user whom no generated job names. */
export const BYSTANDER = "olga";

export function startingModel() {
  const user = (username, manager = null) => [
    `${username}#0`,
    { username, email: `${username}@example.com`, department: "A", state: "ACTIVATED", manager },
  ];
  const group = (name) => [`${name}#0`, { name, description: "A" }];
  return {
    users: new Map([
      user("ann"),
      user("bob", "ann#0"),
      user("cy"),
      ...[BYSTANDER, ...FILLERS].map((name) => user(name)),
    ]),
    groups: new Map([group("Sales"), group("Engineering")]),
    members: new Set(["ann#0 in Sales#0", "bob#0 in Sales#0", "bob#0 in Engineering#0"]),
    /** How many have been created under each name. */
    births: new Map(),
  };
}

/** The key of what is now created under a name. */
export function nextKey(births, name) {
  births.set(name, (births.get(name) ?? 0) + 1);
  return `${name}#${births.get(name)}`;
}

const keyWhere = (rows, matches) => [...rows].find(([, row]) => matches(row))?.[0];
const userNamed = ({ users }, name) => keyWhere(users, ({ username, email }) => name === username || name === email);
const groupNamed = ({ groups }, name) => keyWhere(groups, (group) => group.name === name);
const holds = (row, fields) => Object.entries(fields).every(([field, value]) => row[field] === value);

/** Removes a user or a group, with its links. */
export function remove(model, key) {
  model.users.delete(key);
  model.groups.delete(key);
  for (const link of model.members) if (link.split(" in ").includes(key)) model.members.delete(link);
  for (const user of model.users.values()) if (user.manager === key) user.manager = null;
}

/** Names the write that sets these fields. */
export const setting = (key, fields) => `set ${key} ${JSON.stringify(fields, Object.keys(fields).sort())}`;

function deleting(model, key) {
  if (!key) return undefined;
  remove(model, key);
  return `delete ${key}`;
}

function linking(model, { group, member }, joins) {
  const userKey = userNamed(model, member);
  const groupKey = groupNamed(model, group);
  if (!userKey || !groupKey) return undefined;
  const link = `${userKey} in ${groupKey}`;
  if (joins) model.members.add(link);
  else model.members.delete(link);
  return `${joins ? "add" : "remove"} ${link}`;
}

/** Each changes the model and names the write that does so, or leaves it alone and gives undefined if it is refused. */
const TOOLS = {
  users_create(model, fields) {
    const existing = userNamed(model, fields.username) ?? userNamed(model, fields.email);
    if (existing && !holds(model.users.get(existing), fields)) return undefined;
    if (!existing) model.users.set(nextKey(model.births, fields.username), { ...fields, manager: null });
    return `create ${fields.username}`;
  },
  users_update(model, { identifier, clear, ...given }) {
    const key = userNamed(model, identifier);
    const fields = { ...given };
    if (given.manager) fields.manager = userNamed(model, given.manager);
    if (clear) fields.manager = null;
    const isTaken = (name) => name && (userNamed(model, name) ?? key) !== key;
    if (!key || isTaken(given.username) || isTaken(given.email)) return undefined;
    if (given.manager && (fields.manager ?? key) === key) return undefined;
    Object.assign(model.users.get(key), fields);
    return setting(key, fields);
  },
  users_suspend(model, { identifier }) {
    const key = userNamed(model, identifier);
    if (!key) return undefined;
    model.users.get(key).state = "SUSPENDED";
    return `suspend ${key}`;
  },
  users_activate: (model, { identifier }) => TOOLS.users_update(model, { identifier, state: "ACTIVATED" }),
  users_delete: (model, { identifier }) => deleting(model, userNamed(model, identifier)),
  groups_user_create(model, fields) {
    const existing = groupNamed(model, fields.name);
    if (existing && !holds(model.groups.get(existing), fields)) return undefined;
    if (!existing) model.groups.set(nextKey(model.births, fields.name), { ...fields });
    return `create ${fields.name}`;
  },
  groups_user_update(model, { identifier, ...fields }) {
    const key = groupNamed(model, identifier);
    if (!key || (groupNamed(model, fields.name) ?? key) !== key) return undefined;
    return setting(key, Object.assign(model.groups.get(key), fields));
  },
  groups_user_delete: (model, { identifier }) => deleting(model, groupNamed(model, identifier)),
  groups_add_member: (model, args) => linking(model, args, true),
  groups_remove_member: (model, args) => linking(model, args, false),
};

/** Runs one step. Gives the name of its write, or undefined if the step is not valid here. */
export const runStep = (model, step) => TOOLS[step.tool](model, step.arguments);

/** How the directory ends when steps are run one by one, and the write that each may send. */
export function oneByOne(steps) {
  const model = startingModel();
  const writes = steps.map((step) => runStep(model, step));
  if (writes.includes(undefined)) throw new Error(`step ${writes.indexOf(undefined) + 1} is not valid`);
  return { model, writes };
}

/** Where a directory is not as expected, a line for each. A field that is expected as undefined may hold anything. */
export function differences(expected, actual) {
  const lines = [];
  for (const kind of ["users", "groups", "members"]) {
    for (const key of expected[kind].keys()) if (!actual[kind].has(key)) lines.push(`${key} is missing`);
    for (const key of actual[kind].keys()) if (!expected[kind].has(key)) lines.push(`${key} should not be there`);
  }
  for (const [key, row] of [...expected.users, ...expected.groups]) {
    const found = actual.users.get(key) ?? actual.groups.get(key) ?? row;
    for (const [field, value] of Object.entries(row)) {
      if (value !== undefined && found[field] !== value)
        lines.push(`${key} has ${field} ${found[field]}, not ${value}`);
    }
  }
  return lines;
}
