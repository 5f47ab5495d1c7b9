import { expect, test } from "bun:test";
import { lstatSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { appendLine, writeAtomically } from "../lib/base-files.ts";
import { isLocked, Lock, tryLock, withLock } from "../lib/base-lock.ts";
import { root } from "./support/compile.ts";
import { scratch } from "./support/scratch.ts";

const IMPORTS = `import { withLock, tryLock } from ${JSON.stringify(join(root, "lib/base-lock.ts"))};
  import { appendLine } from ${JSON.stringify(join(root, "lib/base-files.ts"))}; import fs from "node:fs";`;
const script = (cwd, code, before = []) => Bun.spawn([...before, process.execPath, "-e", IMPORTS + code], { cwd });
const modeOf = (path) => statSync(path).mode & 0o777;

test("a lock lets one holder in at a time, across processes and within one", async () => {
  const folder = scratch();
  writeFileSync(join(folder, "count"), "0");
  const code = `await Promise.all(Array.from({ length: 15 }, () => withLock("lock", async () => {
    const count = Number(fs.readFileSync("count", "utf8")); await Bun.sleep(1); fs.writeFileSync("count", String(count + 1));
  })));`;
  expect(await Promise.all([1, 2, 3, 4].map(() => script(folder, code).exited))).toEqual([0, 0, 0, 0]);
  expect(readFileSync(join(folder, "count"), "utf8")).toBe("60");
});

test("a lock outlasts its own process looking at it, but not kill -9", async () => {
  const folder = scratch();
  const lock = join(folder, "lock");
  const holder = script(
    folder,
    `const held = tryLock("lock"); tryLock("lock"); console.log(1); await Bun.sleep(1e5); held();`,
  );
  await holder.stdout.getReader().read();
  expect([isLocked(lock), readdirSync(folder)]).toEqual([true, ["lock"]]);
  await expect(withLock(lock, () => {}, 30)).rejects.toThrow("another jc process still holds");
  holder.kill("SIGKILL");
  await holder.exited;
  expect(isLocked(lock)).toBe(false);
  expect(await withLock(lock, () => "mine")).toBe("mine");
  expect(readdirSync(folder)).toEqual(["lock"]);
});

test("a lock that stays open between uses excludes others only while held, and follows a file that was deleted", () => {
  const path = join(scratch(), "lock");
  const lock = new Lock(path);
  for (const meanwhile of [() => {}, () => {}, () => rmSync(path), () => {}, () => writeAtomically(path, "")]) {
    meanwhile();
    const release = lock.take();
    expect([isLocked(path), tryLock(path), lock.take()]).toEqual([true, undefined, undefined]);
    release();
    expect([isLocked(path), statSync(path).size]).toEqual([false, 0]);
  }
  const other = tryLock(path);
  expect(lock.take()).toBeUndefined();
  other();
  expect(lock.take()).toBeFunction();
  lock.close();
  expect(isLocked(path)).toBe(false);
});

test("a lock is released when the work throws, and looking at an absent one creates nothing", async () => {
  const folder = scratch();
  expect(isLocked(join(folder, "absent"))).toBe(false);
  await expect(withLock(join(folder, "lock"), () => Promise.reject(new Error("no")))).rejects.toThrow("no");
  const release = tryLock(join(folder, "lock"));
  expect(isLocked(join(folder, "lock"))).toBe(true);
  release();
  expect(readdirSync(folder)).toEqual(["lock"]);
});

test("a lock file that was written over still locks", async () => {
  const lock = join(scratch(), "lock");
  writeFileSync(lock, "12345\n".repeat(100));
  expect(await withLock(lock, () => isLocked(lock))).toBe(true);
});

test("an atomic write is private, leaves no draft, and keeps a link a link", () => {
  const folder = join(scratch(), "new");
  writeAtomically(join(folder, "real"), "one");
  symlinkSync(join(folder, "real"), join(folder, "link"));
  writeAtomically(join(folder, "link"), "two");
  expect(readFileSync(join(folder, "real"), "utf8")).toBe("two");
  expect(lstatSync(join(folder, "link")).isSymbolicLink()).toBe(true);
  expect([modeOf(folder), modeOf(join(folder, "real"))]).toEqual([0o700, 0o600]);
  expect(readdirSync(folder).sort()).toEqual(["link", "real"]);
});

test("an appended line never joins an unfinished one", () => {
  const file = join(scratch(), "log");
  appendLine(file, "one", true);
  writeFileSync(file, "tw", { flag: "a" });
  appendLine(file, "three", false);
  expect([readFileSync(file, "utf8"), modeOf(file)]).toEqual(["one\ntw\nthree\n", 0o600]);
});

test("a line that meets the file size limit is taken back", async () => {
  const folder = scratch();
  const code = `appendLine("log", "one", true); try { appendLine("log", "x".repeat(1e5), true) } catch (e) { console.log(e.code) }`;
  const child = script(folder, code, ["sh", "-c", 'ulimit -f 16; exec "$@"', "sh"]);
  expect(await child.stdout.text()).toBe("EFBIG\n");
  expect(readFileSync(join(folder, "log"), "utf8")).toBe("one\n");
});
