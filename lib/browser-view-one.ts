// Draws the views of one user and of one device.

import { el, known } from "./browser-dom.ts";
import {
  type Bar,
  bars,
  card,
  chips,
  type Drawing,
  type EventRow,
  events,
  facts,
  type Maybe,
  soft,
  table,
  UNKNOWN,
  verdict,
  when,
  wide,
} from "./browser-view-parts.ts";

type Texts<Name extends string> = Record<Name, Maybe<string>>;

const STATES = {
  active: ["good", "Active"],
  staged: ["soft", "Staged"],
  suspended: ["warn", "Suspended"],
  locked: ["bad", "Locked"],
} as const;

type ShownSudo = Maybe<Texts<"name" | "through">[]>;

/** The devices on which a user has sudo, or the users who have it on a device. */
const sudoCard = (heading: string, sudo: ShownSudo): ReturnType<typeof card> =>
  card("Sudo", sudo, (rows) =>
    table(
      [heading, "Through"],
      rows.map(({ name, through }) => [name, through]),
    ),
  );

interface User {
  user: Texts<"firstname" | "lastname" | "email" | "job_title" | "department" | "password_date" | "created"> & {
    username: string;
    state: keyof typeof STATES;
    locked: boolean;
    sudo: boolean;
    suspended: Maybe<boolean>;
  };
  mfa: { enrolled: boolean };
  groups: Maybe<{ name: string }[]>;
  sudo: ShownSudo;
  ssh_keys: Maybe<Texts<"name" | "public_key_preview">[]>;
  recent_events: Maybe<EventRow[]>;
}

export function oneUser({ user, mfa, groups, sudo, ssh_keys, recent_events }: User): Drawing {
  const [tone, state] = STATES[user.state];
  return [
    [user.firstname, user.lastname].filter(Boolean).join(" ") || user.username,
    card("Profile", user, () =>
      facts(
        ["Username", user.username],
        ["Email", user.email],
        ["Job title", user.job_title],
        ["Department", user.department],
      ),
    ),
    card("Account", user, () =>
      facts(
        ["State", el(`span.${tone}`, state, user.locked && user.suspended ? " and suspended" : "")],
        ["MFA", verdict(mfa.enrolled, "Set up", "Not set up")],
        ["Sudo on all their devices", user.sudo ? el("span.warn", "Yes") : "No"],
        ["Password set", when(user.password_date)],
        ["Created", when(user.created)],
      ),
    ),
    card("Groups", groups, chips),
    sudoCard("Device", sudo),
    card("SSH keys", ssh_keys, (keys) =>
      table(
        ["Name", "Key"],
        keys.map((key) => [key.name, key.public_key_preview]),
      ),
    ),
    wide("Latest events of the past 30 days", recent_events, events),
  ];
}

const CONTACT = { online: "good", recent: "good", stale: "warn", offline: "bad" };

interface Disk {
  mountpoint: string;
  size_bytes: number;
  free_bytes: Maybe<number>;
}

interface Device {
  device: { id: string } & Texts<
    "display_name" | "hostname" | "os" | "os_version" | "serial_number" | "agent_version" | "last_contact"
  >;
  status: { connectivity: keyof typeof CONTACT; fde_enabled: Maybe<boolean>; mdm_enrolled: Maybe<boolean> };
  groups: Maybe<{ name: string }[]>;
  sudo: ShownSudo;
  policies: Maybe<{ name: string }[]>;
  system_insights: Maybe<{
    collected: Maybe<string>;
    uptime_seconds: Maybe<number>;
    logged_in_users: { user: string; type: string; time: number }[];
    disks: Disk[];
  }>;
  recent_events: Maybe<EventRow[]>;
}

function gigabytes(bytes: Maybe<number>): string {
  return known(bytes) ? `${(bytes / 1e9).toLocaleString(undefined, { maximumFractionDigits: 1 })} GB` : "?";
}

function uptime(seconds: number): string {
  return `${Math.floor(seconds / 86400)} d ${Math.floor((seconds % 86400) / 3600)} h`;
}

function disk({ mountpoint, size_bytes: size, free_bytes: free }: Disk): Bar {
  const colour = known(free) && free < size / 10 ? "bad" : "c0";
  return [mountpoint, known(free) ? size - free : 0, colour, size, `${gigabytes(free)} free of ${gigabytes(size)}`];
}

export function oneDevice({
  device,
  status,
  groups,
  sudo,
  policies,
  system_insights: seen,
  recent_events,
}: Device): Drawing {
  return [
    device.display_name || device.hostname || device.id,
    card("Device", device, () =>
      facts(
        ["Hostname", device.hostname],
        ["System", [device.os, device.os_version].filter(Boolean).join(" ")],
        ["Serial number", device.serial_number],
        ["Agent", device.agent_version],
      ),
    ),
    card("Status", status, () =>
      facts(
        ["Last contact", el(`span.${CONTACT[status.connectivity]}`, when(device.last_contact) ?? "None recorded")],
        ["Disk", verdict(status.fde_enabled, "Encrypted", "Not encrypted") ?? UNKNOWN],
        ["MDM", verdict(status.mdm_enrolled, "Enrolled", "Not enrolled") ?? UNKNOWN],
        [
          "Uptime",
          known(seen?.uptime_seconds) ? `${uptime(seen.uptime_seconds)}, as of ${when(seen.collected)}` : UNKNOWN,
        ],
      ),
    ),
    card("Groups", groups, chips),
    sudoCard("User", sudo),
    card("Policies", policies, chips),
    card("Sessions", seen, ({ logged_in_users: all }) => {
      const rows = all.map(({ user, type, time }) => [user, type, time > 0 ? when(time * 1000) : null]);
      return table(["User", "Kind", "Since"], rows, all.length, "None reported.");
    }),
    card("Disks", seen, ({ disks }) => (disks.length > 0 ? bars(disks.map(disk)) : soft("None reported."))),
    wide("Latest events of the past 30 days", recent_events, events),
  ];
}
