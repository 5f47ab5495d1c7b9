// Draws the two views of the whole directory: the dashboard and the compliance overview.

import { el, known } from "./browser-dom.ts";
import {
  type Bar,
  bars,
  card,
  type Drawing,
  facts,
  figures,
  type Maybe,
  number,
  percent,
  soft,
  table,
  UNKNOWN,
  verdict,
  when,
  wide,
} from "./browser-view-parts.ts";

interface Dashboard {
  users: Maybe<
    Record<"total" | "active" | "staged" | "suspended" | "locked", number> & { mfa_percentage: Maybe<number> }
  >;
  devices: Maybe<{
    total: number;
    os_breakdown: Record<string, number>;
    connectivity: Record<"online" | "recent" | "stale" | "offline", number>;
  }>;
  resources: Record<"user_groups" | "device_groups" | "applications" | "policies" | "commands", Maybe<number>>;
  events: { last_24h: Maybe<number> };
  timestamp: string;
}

export function dashboard({ users, devices, resources, events, timestamp }: Dashboard): Drawing {
  const count = (value: Maybe<number>): unknown =>
    known(value) ? number(value) : el("span.warn", "Could not be read");
  return [
    "Directory",
    card("Users", users, ({ total, active, staged, suspended, locked, mfa_percentage }) => [
      figures(["in all", number(total)], ["have MFA", percent(mfa_percentage)]),
      bars(
        [
          ["Active", active, "good"],
          ["Staged", staged, "plain"],
          ["Suspended", suspended, "warn"],
          ["Locked", locked, "bad"],
        ],
        total,
      ),
    ]),
    card("Devices", devices, ({ total, os_breakdown }) => [
      figures(["in all", number(total)]),
      bars(Object.entries(os_breakdown), total),
    ]),
    card("In the directory", resources, () =>
      facts(
        ["User groups", count(resources.user_groups)],
        ["Device groups", count(resources.device_groups)],
        ["Applications", count(resources.applications)],
        ["Policies", count(resources.policies)],
        ["Commands", count(resources.commands)],
        ["Events in 24 hours", count(events.last_24h)],
      ),
    ),
    card("Devices by last contact", devices, ({ total, connectivity: { online, recent, stale, offline } }) =>
      bars(
        [
          ["Within an hour", online, "good"],
          ["Up to a day", recent],
          ["Up to a week", stale, "warn"],
          ["Longer, or never", offline, "bad"],
        ],
        total,
      ),
    ),
    el("p.soft.wide", "As of ", when(timestamp)),
  ];
}

interface Admin {
  email: string;
  role_name: Maybe<string>;
  enable_multi_factor: Maybe<boolean>;
  totp_enrolled: Maybe<boolean>;
}

interface Compliance {
  mfa: Maybe<{
    total: number;
    percentage: Maybe<number>;
    without_mfa: { username: string; email: string }[];
    without_mfa_total: number;
  }>;
  fde: Maybe<{
    total: number;
    percentage: Maybe<number>;
    by_os: { os: string; encrypted: number; total: number }[];
    unencrypted: { hostname: string; os: string }[];
    unencrypted_total: number;
    not_counted: number;
  }>;
  passwords: Maybe<{ total: number; no_data: number; buckets: { count: number }[] }>;
  admins: Maybe<{ total: number; list: Admin[] }>;
  timestamp: string;
}

const AGES = [
  ["Under 30 days", "good"],
  ["30 to 60 days", "c0"],
  ["60 to 90 days", "warn"],
  ["Over 90 days", "bad"],
] as const;

function adminMfa({ enable_multi_factor: required, totp_enrolled: enrolled }: Admin): unknown {
  if (required && enrolled === false) return el("span.warn", "Not set up");
  return verdict(required, "Required", "Off") ?? UNKNOWN;
}

export function compliance({ mfa, fde, passwords, admins, timestamp }: Compliance): Drawing {
  return [
    "Compliance",
    card("MFA of active users", mfa, ({ total, percentage, without_mfa, without_mfa_total }) => [
      figures(["have MFA", percent(percentage)], [`of ${number(total)} have none`, number(without_mfa_total)]),
      table(
        ["Without MFA", "Email"],
        without_mfa.map(({ username, email }) => [username, email]),
        without_mfa_total,
        "",
      ),
    ]),
    card("Disk encryption (Mac and Windows)", fde, (all) => [
      figures(
        ["encrypted", percent(all.percentage)],
        [`of ${number(all.total)} are not`, number(all.unencrypted_total)],
      ),
      bars(
        all.by_os.map(({ os, encrypted, total }) => [
          os,
          encrypted,
          "good",
          total,
          `${number(encrypted)} of ${number(total)}`,
        ]),
      ),
      table(
        ["Not encrypted", "System"],
        all.unencrypted.map(({ hostname, os }) => [hostname, os]),
        all.unencrypted_total,
        "",
      ),
      all.not_counted ? soft(`Other devices, not counted: ${number(all.not_counted)}`) : null,
    ]),
    wide("Age of active users' passwords", passwords, ({ total, no_data, buckets }) => {
      const aged = AGES.map(([label, colour], index): Bar => [label, buckets[index]?.count ?? 0, colour]);
      return bars([...aged, [UNKNOWN, no_data, "plain"]], total);
    }),
    wide("Administrators", admins, ({ list, total }) =>
      table(
        ["Email", "Role", "MFA"],
        list.map((admin) => [admin.email, admin.role_name, adminMfa(admin)]),
        total,
      ),
    ),
    el("p.soft.wide", "As of ", when(timestamp)),
  ];
}
