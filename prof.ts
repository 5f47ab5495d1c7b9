const t0 = performance.now();
await import("./lib/cmd.ts");
const t1 = performance.now();
await import("./lib/tools.ts");
const t2 = performance.now();
const u = await import("./lib/cli-tool.ts");
const t3 = performance.now();
u.toolCommands("users");
console.log(t0, t1 - t0, t2 - t1, t3 - t2, performance.now() - t3);
