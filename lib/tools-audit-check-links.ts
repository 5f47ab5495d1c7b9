// The health checks that must follow an object's links and references.

import type { Directory } from "./directory.ts";
import { mentionsIn, typesOf } from "./directory-references.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { USER, USER_GROUP } from "./jumpcloud-kinds-plain.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";

/** Which of some suspended users are still in a group that no rule put them in. An offboarding leaves them in none. */
export async function keptInGroups(users: Subject[], directory: Directory): Promise<(string | false)[]> {
  const groups = await directory.list(USER_GROUP);
  // The links are read at the end that takes fewer requests.
  const fromUsers = users.length <= groups.length;
  const memberships = await sideBySide(fromUsers ? users : groups, async (near) =>
    (await directory.links(near, fromUsers ? USER_GROUP.type : USER.type)).map(({ id }) =>
      fromUsers ? { user: near.id, group: id } : { user: id, group: near.id },
    ),
  );
  const byUser = Map.groupBy(memberships.flat(), ({ user }) => user);
  return sideBySide(users, async ({ id }) => {
    for (const { group } of byUser.get(id) ?? []) {
      const held = await directory.get({ type: USER_GROUP.type, id: group });
      if (held?.data.membershipMethod !== "DYNAMIC_AUTOMATED") return "Suspended, but not locked, and still in a group";
    }
    return false;
  });
}

async function lostBy(listed: Subject, directory: Directory): Promise<string | false> {
  const data = (await directory.get(listed))?.data ?? {};
  const lost: string[] = [];
  for (const { named, reference } of mentionsIn(kindOf(listed.type), data)) {
    const types = typesOf(reference);
    const found = await Promise.all(types.map((type) => directory.get({ type, id: named.id })));
    if (!found.some(Boolean)) lost.push(`the ${kindOf(types[0] ?? "")?.noun} ${named.id}`);
  }
  if (lost.length > 0) return `It names what no longer exists: ${lost.join(", ")}`;
  const isFlagged = [data.memberQueryErrorFlags].flat().includes("INVALID_GROUP_REFERENCE");
  return isFlagged && "JumpCloud says that its rule names a group that no longer exists";
}

/** What each object refers to that is not there any more. */
export function lostReferences(objects: Subject[], directory: Directory): Promise<(string | false)[]> {
  return sideBySide(objects, (object) => lostBy(object, directory));
}
