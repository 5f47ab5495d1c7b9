// Works out from a directory's direct links who has access to what, by each path. What it cannot read, it says.

import { asJcError } from "./base-errors.ts";
import { asText, defined, type Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import type { Reach } from "./define-reach.ts";
import type { Directory, Link } from "./directory.ts";
import type { Ref } from "./directory-effect.ts";
import { sudoIn } from "./jumpcloud-graph.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { ADMIN } from "./jumpcloud-kinds-plain.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { sourcesOfSudo } from "./jumpcloud-sudo.ts";
import { hasMfa, isActive, rolesOf } from "./jumpcloud-user-status.ts";
import { partInWords } from "./snapshot-parts.ts";

/** The types that a person can have access to, in the order of the rows. */
export const RESOURCE_TYPES = [
  ...["application", "device", "radius_server"],
  ...["active_directory", "g_suite", "ldap_server", "office_365"],
];
/** The type of an administrator's row. */
export const CONSOLE = "console";
export const TEMPORARY = "temporary grant";
const WITHHELD = "(withheld)";

/** One person, one resource, and one path between them. */
export interface AccessRow {
  /** A username, or an administrator's email address. */
  user: string;
  user_id: string;
  name: string;
  email: string;
  state: string;
  mfa: boolean;
  manager?: string;
  manager_state?: string;
  type: string;
  resource: string;
  resource_id: string;
  /** The groups on the path, `direct`, `temporary grant`, or an administrator's roles. */
  through: string;
  user_group_id?: string;
  device_group_id?: string;
  /** The ID of a temporary grant. */
  request_id?: string;
  sudo?: boolean;
  sudo_through?: string;
}

export interface Unread {
  part: string;
  /** The type of its objects, or of both ends of its links. */
  types: string[];
  why: string;
  /** Set where a snapshot left it out on purpose. */
  skipped?: true;
}

/** What a report is narrowed to, by ID. A row must meet all of it. */
export interface ReportScope {
  application?: string;
  group?: string;
  device_group?: string;
  device?: string;
  privileged?: boolean;
}

export function isWithin(row: AccessRow, scope: ReportScope): boolean {
  const has = (type: string, id?: string): boolean => !id || (row.type === type && row.resource_id === id);
  return (
    has("application", scope.application) &&
    has("device", scope.device) &&
    (!scope.group || row.user_group_id === scope.group) &&
    (!scope.device_group || row.device_group_id === scope.device_group) &&
    (!scope.privileged || row.sudo === true || row.type === CONSOLE)
  );
}

/** Whether rows like these may be missing for want of a part. */
export function bearsOn({ types }: Unread, rows: AccessRow[]): boolean {
  const own = new Set(rows.map(({ type }) => (type === CONSOLE ? ADMIN.type : type)));
  return types.every((type) => type.startsWith("user") || own.has(type.replace(/_group$/, "")));
}

export const unreadInWords = ({ part, why }: Unread): string => `jc could not read ${part}: ${why}.`;

export const stateOf = (user: Row): string => asText(user.state || (isActive(user) ? "ACTIVATED" : "SUSPENDED"));

interface Path {
  end: Ref;
  userGroup?: Subject;
  deviceGroup?: Subject;
  /** The link that joins the person's side to the resource's. */
  link?: Link;
  request?: Subject;
}

/** One reading of a directory, within a caller's reach. Afterwards, `unread` has what its rows may lack. */
export class AccessReading {
  private readonly failures = new Map<string, string>();
  private readonly objects = new Map<string, Promise<Subject>>();
  private readonly reachable = new Map<string, Promise<boolean>>();
  private readonly requestsByUser: Map<unknown, Subject[]>;

  /** `requests` are the temporary grants that are in force. */
  constructor(
    private readonly directory: Directory,
    private readonly reach: Reach,
    requests: Subject[] = [],
  ) {
    this.requestsByUser = Map.groupBy(requests, ({ data }) => data.requestorId);
  }

  get unread(): Unread[] {
    return [...this.failures].map(([part, why]) => ({ part: partInWords(part), types: part.split(">"), why }));
  }

  private async attempt<T>(part: string | false, read: () => Promise<T>): Promise<T | undefined> {
    try {
      return await read();
    } catch (thrown) {
      const error = asJcError(thrown);
      if (!["NOT_IN_SNAPSHOT", "PERMISSION_DENIED", "RESOURCE_NOT_FOUND", "API_ERROR"].includes(error.code))
        throw error;
      if (part) this.failures.getOrInsert(part, error.message.replace(/^snapshot \S+ does not have [^:]*: /, ""));
      return undefined;
    }
  }

  private async links(from: Ref, type: string): Promise<Link[]> {
    const part = `${from.type}>${type}`;
    return this.failures.has(part) ? [] : ((await this.attempt(part, () => this.directory.links(from, type))) ?? []);
  }

  /** One that cannot be read goes by its ID. That is a failure only where it `isNeeded`. */
  private get({ type, id }: Ref, isNeeded = true): Promise<Subject> {
    return this.objects.getOrInsertComputed(`${type} ${id}`, async () => {
      const found = await this.attempt(isNeeded && type, () => this.directory.get({ type, id }));
      return found ?? { type, id, name: id, data: {} };
    });
  }

  /** People and devices are held to `where` themselves. The rest are facts about them. */
  private sees(subject: Subject): Promise<boolean> | boolean {
    if (!this.reach.limited) return true;
    const belongs = ({ type }: Subject): boolean => !["user", "device", ADMIN.type].includes(type);
    const sift = async (): Promise<boolean> => (await this.reach.sift([subject], belongs)).length > 0;
    return this.reachable.getOrInsertComputed(`${subject.type} ${subject.id}`, sift);
  }

  private async nameOf(subject: Subject): Promise<string> {
    return (await this.sees(subject)) ? subject.name || subject.id : WITHHELD;
  }

  private async pathsOf(user: Subject, type: string, groups: Subject[]): Promise<Path[]> {
    const paths: Path[] = [];
    for (const userGroup of [undefined, ...groups]) {
      for (const link of await this.links(userGroup ?? user, type)) paths.push({ end: link, link, userGroup });
      for (const link of type === "device" ? await this.links(userGroup ?? user, "device_group") : []) {
        const deviceGroup = await this.get(link);
        for (const end of await this.links(link, type)) paths.push({ end, link, userGroup, deviceGroup });
      }
    }
    for (const request of type === "device" ? (this.requestsByUser.get(user.id) ?? []) : [])
      paths.push({ end: { type, id: asText(request.data.resourceId) }, request });
    return paths;
  }

  private async managerOf({ manager: id }: Row): Promise<Pick<AccessRow, "manager" | "manager_state">> {
    if (!id) return {};
    const manager = await this.get({ type: "user", id: asText(id) }, false);
    if (!(await this.sees(manager))) return { manager: WITHHELD };
    return { manager: manager.name, manager_state: manager.data.username ? stateOf(manager.data) : undefined };
  }

  private async personOf({ id, name, data }: Subject, own: Row) {
    const fullName = [data.firstname, data.lastname].filter(Boolean).join(" ");
    const known = { user: name, user_id: id, name: fullName, email: asText(data.email ?? "") };
    return { ...known, state: stateOf(data), ...(await this.managerOf(own)) };
  }

  private async rowsOf(user: Subject, types: string[]): Promise<AccessRow[]> {
    const person = { ...(await this.personOf(user, user.data)), mfa: hasMfa(user.data) };
    const groups = await Promise.all((await this.links(user, "user_group")).map((link) => this.get(link)));
    const rows: AccessRow[] = [];
    for (const type of types) {
      for (const { end, link, userGroup, deviceGroup, request } of await this.pathsOf(user, type, groups)) {
        const resource = await this.get(end);
        if (!(await this.sees(resource))) continue;
        const names = await Promise.all([userGroup, deviceGroup].flatMap((group) => (group ? this.nameOf(group) : [])));
        const sudo = sourcesOfSudo({
          user: user.data,
          grant: { ...end, ways: [], sudo: false, sudoOnLink: sudoIn(link?.attributes).enabled },
          groups: userGroup ? [{ name: names[0] ?? "", data: userGroup.data }] : [],
          requests: request ? [request] : [],
        });
        const path = { user_group_id: userGroup?.id, device_group_id: deviceGroup?.id, request_id: request?.id };
        rows.push(
          defined({
            ...person,
            type,
            resource: resource.name || resource.id,
            resource_id: resource.id,
            through: request ? TEMPORARY : names.join(" > ") || "direct",
            ...path,
            ...(type === "device" && { sudo: sudo.length > 0, sudo_through: sudo.join("; ") || undefined }),
          }),
        );
      }
    }
    return rows;
  }

  /** The rows of these users, whom the caller may see. */
  async ofUsers(users: Subject[], types = RESOURCE_TYPES): Promise<AccessRow[]> {
    return (await sideBySide(users, (user) => this.rowsOf(user, types))).flat();
  }

  /** The administrators whom the caller may see. */
  async administrators(): Promise<Subject[]> {
    return this.reach.sift((await this.attempt(ADMIN.type, () => this.directory.list(ADMIN))) ?? []);
  }

  /** An administrator's manager is that of the user who has the same address. */
  ofAdministrators(admins: Subject[], users: Subject[]): Promise<AccessRow[]> {
    const byEmail = new Map(users.map(({ data }) => [folded(asText(data.email)), data]));
    return sideBySide(admins, async (admin) =>
      defined({
        ...(await this.personOf(admin, byEmail.get(folded(admin.name)) ?? {})),
        mfa: admin.data.enableMultiFactor === true,
        type: CONSOLE,
        resource: "JumpCloud console",
        resource_id: CONSOLE,
        through: [...new Set(rolesOf(admin.data))].join(", ") || "role not shown",
      }),
    );
  }
}
