// Grows the invented org to any size, in the shape of a real one. The same size always gives the same org.

import type { Row } from "./base-json.ts";
import { deviceFields } from "./sandbox-fields.ts";
import { type CollectionName, type GraphNode, idFor, idOf, type SandboxOrg } from "./sandbox-org.ts";

/** How many devices, and how many groups of both kinds together, the org is to have. */
export interface OrgSize {
  devices: number;
  groups: number;
}

type User = SandboxOrg["users"][number];
type Device = SandboxOrg["systems"][number];

const DEPARTMENTS = "Engineering Engineering Engineering Sales Sales Support Support Finance Marketing Legal IT People";
const LOCATIONS = ["Head office", "Leeds", "Lisbon", "Austin", "Pune", "Remote"];
const SURNAMES = "Okafor Nguyễn Smith García Müller Kowalski Haddad Tanaka O'Brien Rossi Singh Jensen".split(" ");
const PLATFORMS = ["darwin", "windows", "darwin", "windows", "linux"] as const;
const SUDO = { sudo: { enabled: true, withoutPassword: false } };
const TEAM_SIZE = 12;
const DAY = 86_400_000;

/** Numbers below a bound, the same on every run. */
function sequence(): (bound: number) => number {
  let state = 1;
  return (bound) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % bound;
  };
}

class Generator {
  private readonly below = sequence();
  /** The padded users. The named ones, whom the examples use, are left as they are. */
  private readonly people: User[];
  private readonly linked = new Set<string>();

  constructor(private readonly org: SandboxOrg) {
    this.people = org.users.filter(({ username }) => /^user\d+$/.test(username));
  }

  private pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)] as T;
  }

  private some<T>(items: readonly T[], count: number): T[] {
    return items.length === 0 ? [] : [...new Set(Array.from({ length: count }, () => this.pick(items)))];
  }

  private add(collection: CollectionName, count: number, fields: (serial: number, id: string) => Row): Row[] {
    const rows: Row[] = this.org[collection];
    const start = rows.length;
    for (let serial = start + 1; serial <= start + count; serial++)
      rows.push(fields(serial, idFor(collection, serial)));
    return rows.slice(start);
  }

  private link(type: string, row: Row, toType: string, others: Row[], attributes: unknown = null): void {
    const from: GraphNode = { type, id: idOf(row) };
    for (const id of others.map(idOf)) {
      if (this.linked.has(from.id + id)) continue;
      this.linked.add(from.id + id);
      this.org.associations.push({ from, to: { type: toType, id }, attributes: structuredClone(attributes) });
    }
  }

  describePeople(): void {
    const departments = DEPARTMENTS.split(" ");
    for (const [index, user] of this.people.entries()) {
      const leads = index % TEAM_SIZE === 0;
      const boss = this.people[leads ? index - (index % TEAM_SIZE ** 2) : index - (index % TEAM_SIZE)];
      Object.assign(user, {
        lastname: this.pick(SURNAMES),
        department: leads ? this.pick(departments) : boss?.department,
        location: this.pick(LOCATIONS),
        jobTitle: leads ? "Team lead" : "Specialist",
        employeeType: this.below(10) === 0 ? "Contractor" : "Full time",
        employeeIdentifier: `E${100_000 + index}`,
        manager: boss === user ? null : boss?._id,
        ...(this.below(40) === 0 && { state: "SUSPENDED", suspended: true }),
      });
    }
  }

  /** Each laptop has its user, of whom one in five is its administrator. */
  addDevices(total: number): Device[] {
    const now = Date.now();
    const devices = this.add("systems", total - this.org.systems.length, (serial, id) => {
      const platform = this.pick(PLATFORMS);
      const hostname = `${platform === "linux" ? "srv" : "laptop"}-${String(serial).padStart(5, "0")}`;
      const active = this.below(5) > 0;
      const encrypted = this.below(10) > 0;
      return {
        _id: id,
        id,
        hostname,
        displayName: hostname,
        active,
        serialNumber: `SBX${1000 + serial}`,
        lastContact: new Date(now - (active ? 60_000 : (1 + this.below(60)) * DAY)).toISOString(),
        fde: { active: encrypted, keyPresent: encrypted },
        ...deviceFields(platform, serial % 150),
        organization: this.org.id,
        created: this.org.systems[0]?.created,
      };
    }) as Device[];
    for (const [index, device] of devices.entries()) {
      const user = device.osFamily === "linux" ? undefined : this.people[index % this.people.length];
      if (user) this.link("user", user, "system", [device], this.below(5) === 0 ? SUDO : null);
    }
    return devices;
  }

  /** A group with a rule for each value of a field, and then groups by hand: a few large, and most small. */
  addGroups(type: "user" | "system", count: number, members: Row[], fields: string[]): Row[] {
    const ruled = fields.flatMap((field) =>
      [...Map.groupBy(members, (row) => row[field])].map((of) => ({ field, of })),
    );
    let made = 0;
    return this.add(`${type}Groups`, count, (serial, id) => {
      const rule = made < count / 3 ? ruled[made] : undefined;
      made++;
      const size = Math.min(3 + this.below(made % 10 === 0 ? 300 : 30), members.length);
      for (const row of rule?.of[1] ?? this.some(members, size))
        this.org.memberships.push({ groupId: id, memberId: idOf(row) });
      const value = rule?.of[0];
      const filter = { field: rule?.field, value };
      const memberQuery =
        type === "user"
          ? { queryType: "FilterQuery", filters: [{ ...filter, operator: "eq" }] }
          : { filters: [{ ...filter, operation: "equals" }] };
      return {
        id,
        name: rule ? `All in ${value}` : `${type === "user" ? "Team" : "Fleet"} ${String(serial).padStart(4, "0")}`,
        type: `${type}_group`,
        description: rule ? `By ${rule.field}` : "",
        attributes: type === "user" && made % 25 === 0 ? structuredClone(SUDO) : {},
        memberQuery: rule ? memberQuery : null,
        membershipMethod: rule ? "DYNAMIC_REVIEW_REQUIRED" : "STATIC",
      };
    });
  }

  /** Applications, policies, commands and sign-in rules, in proportion to the groups that they are bound to. */
  addAccess(teams: Row[], fleets: Row[], devices: Row[]): void {
    const { org } = this;
    const copies = (collection: CollectionName, per: number, fields: (serial: number, id: string) => Row): Row[] =>
      this.add(collection, Math.floor((teams.length + fleets.length) / per), (serial, id) => {
        const model: Row = structuredClone(org[collection][0] ?? {});
        for (const key of ["_id", "id"]) if (key in model) model[key] = id;
        return { ...model, ...fields(serial, id) };
      });
    const applications = copies("applications", 5, (serial) => ({
      displayLabel: `App ${serial}`,
      description: "",
      ssoUrl: `https://sso.example.com/saml2/app-${serial}`,
    }));
    for (const application of applications) {
      this.link("application", application, "user_group", this.some(teams, 1 + this.below(4)));
      this.link("application", application, "user", this.some(this.people, this.below(4)));
    }
    const policies = copies("policies", 8, (serial) => ({ name: `Policy ${serial}`, notes: "" }));
    for (const policy of policies) {
      this.link("policy", policy, "system_group", this.some(fleets, 1 + this.below(3)));
      this.link("policy", policy, "system", this.some(devices, this.below(3)));
    }
    for (const group of copies("policyGroups", 50, (serial) => ({ name: `Policy set ${serial}` }))) {
      for (const policy of this.some(policies, 5))
        org.memberships.push({ groupId: idOf(group), memberId: idOf(policy) });
      this.link("policy_group", group, "system_group", this.some(fleets, 2));
    }
    for (const command of copies("commands", 12, (serial) => ({ name: `Command ${serial}` })))
      this.link("command", command, "system_group", this.some(fleets, 1));
    const lists = copies("ipLists", 60, (serial) => ({ name: `Site ${serial}`, ips: [`203.0.113.${serial % 256}`] }));
    copies("authPolicies", 60, (serial) => ({
      name: `Sign-in rule ${serial}`,
      conditions: { not: { ipAddressIn: [idOf(this.pick(lists))] } },
      targets: { resources: [{ type: "user_portal" }], userGroups: { inclusions: this.some(teams, 2).map(idOf) } },
    }));
    for (const [index, fleet] of fleets.entries()) {
      if (fleet.memberQuery === null)
        this.link("system_group", fleet, "user_group", this.some(teams, 1), index % 4 === 0 ? SUDO : null);
    }
    const services = { radius_server: org.radiusServers, ldap_server: org.ldapServers, g_suite: org.gsuites };
    for (const [type, [service]] of Object.entries(services))
      if (service) this.link(type, service, "user_group", this.some(teams, 4));
  }
}

/** Adds devices and groups up to a size, with rules, direct links, applications and policies to match. */
export function growOrg(org: SandboxOrg, { devices, groups }: OrgSize): void {
  const generator = new Generator(org);
  generator.describePeople();
  const added = generator.addDevices(devices);
  const wanted = Math.max(0, groups - org.userGroups.length - org.systemGroups.length);
  const fleetCount = Math.floor(wanted / 4);
  const teams = generator.addGroups("user", wanted - fleetCount, org.users, ["department", "location"]);
  const fleets = generator.addGroups("system", fleetCount, org.systems, ["osFamily"]);
  generator.addAccess(teams, fleets, added);
}
