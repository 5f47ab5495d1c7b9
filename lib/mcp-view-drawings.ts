// How each view that only shows something draws its result, with the parts of the shell.

const DASHBOARD = `
const draw = ({ users, devices, resources, events, timestamp }) => [
  "Directory",
  card("Users", users, ({ total, active, staged, suspended, locked, mfa_percentage }) => [
    figures(["in all", number(total)], ["have MFA", percent(mfa_percentage)]),
    bars([["Active", active, "good"], ["Staged", staged, "plain"], ["Suspended", suspended, "warn"], ["Locked", locked, "bad"]], total),
  ]),
  card("Devices", devices, ({ total, os_breakdown }) => [figures(["in all", number(total)]), bars(Object.entries(os_breakdown), total)]),
  card("In the directory", resources, () => facts(...[
    ["User groups", resources.user_groups], ["Device groups", resources.device_groups], ["Applications", resources.applications],
    ["Policies", resources.policies], ["Commands", resources.commands], ["Events in 24 hours", events.last_24h],
  ].map(([label, count]) => [label, known(count) ? number(count) : el("span.warn", "Could not be read")]))),
  card("Devices by last contact", devices, ({ total, connectivity: { online, recent, stale, offline } }) => bars([
    ["Within an hour", online, "good"], ["Up to a day", recent], ["Up to a week", stale, "warn"], ["Longer, or never", offline, "bad"],
  ], total)),
  el("p.soft.wide", "As of ", when(timestamp)),
];
`;

const COMPLIANCE = `
const AGES = [["Under 30 days", "good"], ["30 to 60 days", "c0"], ["60 to 90 days", "warn"], ["Over 90 days", "bad"]];
const adminMfa = ({ enable_multi_factor: required, totp_enrolled: enrolled }) =>
  required && enrolled === false ? el("span.warn", "Not set up") : verdict(required, "Required", "Off");
const draw = ({ mfa, fde, passwords, admins, timestamp }) => [
  "Compliance",
  card("MFA of active users", mfa, () => [
    figures(["have MFA", percent(mfa.percentage)], ["of " + number(mfa.total) + " have none", number(mfa.without_mfa_total)]),
    table(["Without MFA", "Email"], mfa.without_mfa.map(({ username, email }) => [username, email]), mfa.without_mfa_total, ""),
  ]),
  card("Disk encryption (Mac and Windows)", fde, () => [
    figures(["encrypted", percent(fde.percentage)], ["of " + number(fde.total) + " are not", number(fde.unencrypted_total)]),
    bars(fde.by_os.map(({ os, encrypted, total }) => [os, encrypted, "good", total, number(encrypted) + " of " + number(total)])),
    table(["Not encrypted", "System"], fde.unencrypted.map(({ hostname, os }) => [hostname, os]), fde.unencrypted_total, ""),
    fde.not_counted ? soft("Other devices, not counted: " + number(fde.not_counted)) : null,
  ]),
  wide("Age of active users' passwords", passwords, ({ total, no_data, buckets }) =>
    bars([...buckets.map(({ count }, index) => [AGES[index][0], count, AGES[index][1]]), [UNKNOWN, no_data, "plain"]], total)),
  wide("Administrators", admins, ({ list, total }) =>
    table(["Email", "Role", "MFA"], list.map((admin) => [admin.email, admin.role_name, adminMfa(admin) ?? UNKNOWN]), total)),
  el("p.soft.wide", "As of ", when(timestamp)),
];
`;

const USER = `
const STATES = { active: ["good", "Active"], staged: ["soft", "Staged"], suspended: ["warn", "Suspended"], locked: ["bad", "Locked"] };
const draw = ({ user, mfa, groups, ssh_keys, recent_events }) => [
  [user.firstname, user.lastname].filter(Boolean).join(" ") || user.username,
  card("Profile", user, () =>
    facts(["Username", user.username], ["Email", user.email], ["Job title", user.job_title], ["Department", user.department])),
  card("Account", user, () => facts(
    ["State", el("span." + STATES[user.state][0], STATES[user.state][1], user.locked && user.suspended ? " and suspended" : "")],
    ["MFA", verdict(mfa.enrolled, "Set up", "Not set up")], ["Password set", when(user.password_date)], ["Created", when(user.created)],
  )),
  card("Groups", groups, chips),
  card("SSH keys", ssh_keys, () => table(["Name", "Key"], ssh_keys.map((key) => [key.name, key.public_key_preview]))),
  wide("Latest events of the past 30 days", recent_events, events),
];
`;

const DEVICE = `
const CONTACT = { online: "good", recent: "good", stale: "warn", offline: "bad" };
const gigabytes = (bytes) => (known(bytes) ? (bytes / 1e9).toLocaleString(undefined, { maximumFractionDigits: 1 }) + " GB" : "?");
const uptime = (seconds) => Math.floor(seconds / 86400) + " d " + Math.floor((seconds % 86400) / 3600) + " h";
const disk = ({ mountpoint, size_bytes: size, free_bytes: free }) => [
  mountpoint, known(free) ? size - free : 0, known(free) && free < size / 10 ? "bad" : "c0", size, gigabytes(free) + " free of " + gigabytes(size),
];
const draw = ({ device, status, groups, policies, system_insights: seen, recent_events }) => [
  device.display_name || device.hostname || device.id,
  card("Device", device, () => facts(
    ["Hostname", device.hostname], ["System", [device.os, device.os_version].filter(Boolean).join(" ")],
    ["Serial number", device.serial_number], ["Agent", device.agent_version],
  )),
  card("Status", status, () => facts(
    ["Last contact", el("span." + CONTACT[status.connectivity], when(device.last_contact) ?? "None recorded")],
    ["Disk", verdict(status.fde_enabled, "Encrypted", "Not encrypted") ?? UNKNOWN],
    ["MDM", verdict(status.mdm_enrolled, "Enrolled", "Not enrolled") ?? UNKNOWN],
    ["Uptime", known(seen?.uptime_seconds) ? uptime(seen.uptime_seconds) + ", as of " + when(seen.collected) : UNKNOWN],
  )),
  card("Groups", groups, chips),
  card("Policies", policies, chips),
  card("Sessions", seen, ({ logged_in_users: all }) => table(["User", "Kind", "Since"],
    all.map(({ user, type, time }) => [user, type, time > 0 ? when(time * 1000) : null]), all.length, "None reported.")),
  card("Disks", seen, ({ disks }) => (disks.length ? bars(disks.map(disk)) : soft("None reported."))),
  wide("Latest events of the past 30 days", recent_events, events),
];
`;

const INSIGHTS = `
const WIDTHS = { "5m": "5 minutes", "1h": "hour", "6h": "6 hours", "1d": "day (UTC)" };
const sum = (counts) => Object.values(counts).reduce((all, count) => all + count, 0);
function chart({ bins, event_types: types, bucket_size, end }) {
  const most = Math.max(1, ...bins.map(({ counts }) => sum(counts)));
  const colour = (type) => ({ background: "var(--c" + types.indexOf(type) + ")" });
  const column = ({ bucket, counts }) => {
    const there = types.filter((type) => Object.hasOwn(counts, type));
    const blocks = there.map((type) => styled(el("div"), { ...colour(type), height: (100 * counts[type]) / most + "%" }));
    return set(el("div", blocks), { title: [when(bucket), ...there.map((type) => words(type) + ": " + counts[type])].join("\\n") });
  };
  const label = "Events in each " + WIDTHS[bucket_size] + ". The tallest bar is " + number(most) + ".";
  return [
    soft(label),
    set(el("div.chart", bins.map(column)), { role: "img", ariaLabel: label }),
    el("div.axis.soft", el("span", when(bins[0]?.bucket)), el("span", when(end))),
    el("div.legend", types.map((type) => el("span", styled(el("i"), colour(type)), type))),
  ];
}
function period(last) {
  const { start, end, ...rest } = toolInput ?? {};
  return set(el("button", last), { onclick: () => refresh.disabled || reload({ ...rest, last }) });
}
const ranking = (rows) => (rows.length ? el("div.scroll", bars(rows, rows[0][1])) : soft("None."));
const draw = (result) => [
  ["Events", result.service !== "all" && result.service, result.event_type, result.user].filter(Boolean).join(" · "),
  wide(when(result.start) + " to " + when(result.end), result, () => [
    el("header", figures(["events", number(result.total)]), canCall && toolInput ? el("div.chips", ["6h", "24h", "7d", "30d"].map(period)) : null),
    result.sampled ? chart(result) : null,
  ]),
  card("Commonest types", result.by_type, (rows) => ranking(rows.map(({ event_type, count }) => [event_type, count, "plain"]))),
  card("Most active users", result.top_users, (rows) => ranking(rows.map(({ username, count }) => [username, count, "plain"]))),
  wide("Latest events", result.preview, events),
];
`;

/** The scripts, by the tool whose result each draws. */
export const DRAWINGS = {
  dashboard_view: DASHBOARD,
  compliance_view: COMPLIANCE,
  user_view: USER,
  device_view: DEVICE,
  insights_view: INSIGHTS,
};
