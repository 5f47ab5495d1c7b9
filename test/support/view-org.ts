/** Gives a sandbox's ALICE-MBP and BOB-WIN what an agent would report, in the columns that JumpCloud describes. */
export function reportDeviceFacts(org) {
  const [mac, windows] = org.systems;
  const collection_time = new Date().toISOString();
  const report = (device, parentId, columns) =>
    org.systemInsights.push({ parentId, system_id: device._id, collection_time, ...columns });
  org.systemInsights.length = 0;
  report(mac, "uptime", { total_seconds: "277200" });
  report(mac, "logged_in_users", { user: "alice", type: "user", time: 1_790_000_000, host: "" });
  const blocks = { blocks: "125000000", blocks_size: "4096" };
  report(mac, "mounts", { device: "/dev/disk3s1", path: "/", ...blocks, blocks_available: "50000000" });
  report(mac, "mounts", { device: "devfs", path: "/dev", ...blocks, blocks_available: "0" });
  report(windows, "logical_drives", { device_id: "C:", size: "256000000000", free_space: "-1" });
  org.events.push({
    id: "f".repeat(24),
    timestamp: new Date(Date.now() - 60_000).toISOString(),
    service: "systems",
    event_type: "login_attempt",
    success: false,
    username: "alice",
    system: { id: mac._id },
  });
}
