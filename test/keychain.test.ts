import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { systemKeychain } from "../lib/keychain.ts";
import { NOT_FOUND, standInKeychain } from "./support/keychain-stand-in.ts";
import { KEYRING_PROGRAMS, startKeyring } from "./support/keyring.ts";
import { lacksPrograms } from "./support/needs.ts";
import { scratch } from "./support/scratch.ts";

const on = (platform, env, timeoutMs = undefined) =>
  systemKeychain({ platform, env: { PATH: process.env.PATH, ...env } }, timeoutMs);
const UNAVAILABLE = { code: "KEYCHAIN_UNAVAILABLE" };

describe.skipIf(lacksPrograms(...KEYRING_PROGRAMS))("gnome-keyring", () => {
  let keyring: Awaited<ReturnType<typeof startKeyring>>;
  beforeAll(async () => {
    keyring = await startKeyring();
  });
  afterAll(() => keyring.stop());

  test.each(["default", "--help", "a b:signing_key", "zoë'\"$(x)"])("keeps the account %s", async (account) => {
    const keychain = on("linux", keyring.env);
    expect(await keychain.get(account)).toEqual({ state: "absent" });
    await keychain.set(account, "first");
    await keychain.set(account, "sé cret\nline");
    expect(await keychain.get(account)).toEqual({ state: "found", secret: "sé cret\nline" });
    await keychain.remove(account);
    await keychain.remove(account);
    expect(await keychain.get(account)).toEqual({ state: "absent" });
  });

  test("shares its entries with the Go jc", async () => {
    keyring.store("go", "theirs");
    expect(await on("linux", keyring.env).get("go")).toEqual({ state: "found", secret: "theirs" });
    await on("linux", keyring.env).set("go", "ours");
    expect(keyring.lookup("go")).toBe("ours");
  });

  test("with no bus it is unavailable, not empty", async () => {
    const keychain = on("linux", { DBUS_SESSION_BUS_ADDRESS: `unix:path=${scratch()}/none` });
    expect(await keychain.get("default")).toMatchObject({ state: "unavailable" });
    await expect(keychain.remove("default")).rejects.toMatchObject(UNAVAILABLE);
  });

  test("locked, it neither calls an entry absent nor claims to change it", async () => {
    keyring.store("held", "secret");
    keyring.lock();
    const keychain = on("linux", keyring.env);
    expect(await keychain.get("held")).toEqual({ state: "unavailable", why: "the keyring is locked" });
    await expect(keychain.set("held", "other")).rejects.toMatchObject(UNAVAILABLE);
    await expect(keychain.remove("held")).rejects.toMatchObject(UNAVAILABLE);
  });
});

describe("a stand-in for macOS's security", () => {
  test("stores in the Go jc's wrapping, with the secret out of argv", async () => {
    const mac = standInKeychain();
    const keychain = on("darwin", mac.env);
    await keychain.set("my org", "sé cret\n");
    const wrapped = Buffer.from("sé cret\n").toString("base64");
    expect(mac.lookup("my org")).toBe(`go-keyring-base64:${wrapped}`);
    expect(await keychain.get("my org")).toEqual({ state: "found", secret: "sé cret\n" });
    expect(mac.calls().filter((call) => call.includes(wrapped) || call.includes("cret"))).toEqual([]);
    await keychain.remove("my org");
    await keychain.remove("my org");
    expect(await keychain.get("my org")).toEqual({ state: "absent" });
  });

  test.each(["key", "go-keyring-base64:a2V5", "go-keyring-encoded:6b6579"])("reads %s", async (stored) => {
    const mac = standInKeychain();
    mac.store("default", stored);
    expect(await on("darwin", mac.env).get("default")).toEqual({ state: "found", secret: "key" });
  });

  test.each([1, 36, 51, 128])("exit %d is unavailable, and a write that did not hold fails", async (code) => {
    const mac = standInKeychain();
    mac.lock(code);
    const keychain = on("darwin", mac.env);
    expect(await keychain.get("default")).toMatchObject({ state: "unavailable" });
    await expect(keychain.set("default", "key")).rejects.toMatchObject(UNAVAILABLE);
    await expect(keychain.remove("default")).rejects.toMatchObject(UNAVAILABLE);
  });

  test.each([
    `security: SecKeychainSearchCreateFromAttributes: One or more parameters passed to a function were not valid.\n${NOT_FOUND}\n`,
    `\n${NOT_FOUND}\nsecurity: SecKeychainCopyDefault: A default keychain could not be found.\n`,
    "security: SecKeychainSearchCopyNext: User interaction is not allowed.",
  ])("exit 44 is unavailable after %j", async (said) => {
    const mac = standInKeychain();
    mac.lock(44, said);
    const keychain = on("darwin", mac.env);
    expect(await keychain.get("default")).toEqual({ state: "unavailable", why: said.replace(NOT_FOUND, "").trim() });
    await expect(keychain.remove("default")).rejects.toMatchObject(UNAVAILABLE);
  });

  test("sends nothing that its command line would split or cut", async () => {
    const mac = standInKeychain();
    const keychain = on("darwin", mac.env);
    for (const account of ["it's", "a\nb", "a\\"]) {
      await expect(keychain.set(account, "key")).rejects.toMatchObject(UNAVAILABLE);
    }
    await expect(keychain.set("default", "k".repeat(4000))).rejects.toThrow("too long");
    expect(mac.calls()).toEqual([]);
  });
});

test.each(["linux", "darwin"])("on %s a missing or silent program is unavailable", async (platform) => {
  expect((await on(platform, { PATH: scratch() }).get("default")).why).toContain("is not installed");
  const silent = standInKeychain();
  silent.hang();
  expect((await on(platform, silent.env, 100).get("default")).why).toContain("no answer within 0.1 s");
});

test.each(["linux", "darwin"])("on %s an entry that comes back empty is unavailable", async (platform) => {
  const keychain = standInKeychain();
  keychain.store("default", "");
  expect(await on(platform, keychain.env).get("default")).toMatchObject({ state: "unavailable" });
});
