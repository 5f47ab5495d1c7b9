// Makes the sandbox's lists lag behind its objects, as JumpCloud's do.

import { isWrite } from "./org.ts";

const LISTS = /^\/api\/(systemusers|search\/systemusers|v2\/usergroups)$/;
const LINKS = /\/(members|membership|memberof)$/;

/** An `intercept` that answers lists, searches and memberships as the org is now. A GET by ID stays current. */
export function frozenLists(org) {
  const { users, userGroups, memberships } = org;
  const old = structuredClone({ users, userGroups, memberships });
  return (request, proceed) => {
    const isList = LISTS.test(request.path);
    if (isWrite(request) || !(isList || LINKS.test(request.path))) return undefined;
    const current = { users: org.users, userGroups: org.userGroups, memberships: org.memberships };
    Object.assign(org, isList ? old : { memberships: old.memberships });
    // The sandbox has made its reply by the time that `proceed` returns.
    const reply = proceed();
    Object.assign(org, current);
    return reply;
  };
}
