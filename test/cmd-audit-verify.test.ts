import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { generateKeyPairSync } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { chromium } from "playwright-core";
import { passkeyFingerprint } from "../lib/approval-approvers.ts";
import { formatApprovers } from "../lib/record-approvers.ts";
import { root } from "./support/compile.ts";
import { machine } from "./support/jc.ts";
import { KEYRING_PROGRAMS, startKeyring } from "./support/keyring.ts";
import { lacksPrograms } from "./support/needs.ts";
import { chainWriter, keyNamed, logText, noted } from "./support/signed-log.ts";
import { certificate, createAuthority } from "./support/tsa.ts";
import { until } from "./support/wait.ts";

/** A machine whose signed log has these lines. */
function withLog(lines, options = {}) {
  const m = machine(options);
  writeFileSync(m.signedLog, logText(lines));
  const put = (name, content) => {
    writeFileSync(join(m.folder, name), content);
    return name;
  };
  const verify = (...args) => m.run(["audit", "verify", ...args]);
  const json = async (...args) => JSON.parse((await verify(...args, "-o", "json")).stdout);
  const show = async (...args) => JSON.parse((await m.run(["audit", "show", ...args])).stdout);
  return { ...m, put, verify, json, show };
}

const writer = chainWriter();
const lines = writer.lines(5);
const [key, checkpoint] = [writer.key, writer.checkpoint()];
const HOSTILE = "\x1b]0;x\x07\x9b2J\u202e<script>alert(1)</script><img src=//example.com/x>";

describe("an examiner", () => {
  test("needs no config, and leaves nothing behind", async () => {
    const m = withLog(lines, { config: "not: [valid" });
    const before = readdirSync(m.folder);
    expect(await m.verify("--checkpoint", checkpoint)).toEqual({
      code: 0,
      stdout: `OK — verified 5 signed manifest(s) for profile "default".\nThe end of the log is proven complete as of seq 5, dated ${JSON.parse(lines[4]).timestamp}: it matches the checkpoint. Only a newer checkpoint can show whether more followed.\nApprovals of 5 signed changes: 5 with no approval.\n`,
      stderr: "",
    });
    expect((await m.verify("--pubkey", key)).stdout).toContain("cannot be known");
    expect(readdirSync(m.folder)).toEqual(before);
  });

  test("gives files in order, gzip and standard input among them", async () => {
    const m = withLog([]);
    const logs = [
      "--log",
      m.put("a.gz", gzipSync(logText(lines.slice(0, 2)))),
      "--log",
      "-",
      "--log",
      m.put("c", lines[4]),
    ];
    const run = (stdin) =>
      m.run(["audit", "verify", ...logs, "--checkpoint", m.put("cp", `${checkpoint}\r\n`)], { stdin });
    expect((await run(logText(lines.slice(2, 4)))).code).toBe(0);
    expect(await run(lines[2])).toMatchObject({
      code: 1,
      stdout: `FAILED — 1 fault; 4 signed manifest(s) verified.\n  c, line 1: missing. 1 record before this one is missing: seq 4.\nNothing was cut from the end: it matches the checkpoint.\nApprovals of 4 signed changes: 4 with no approval.\n`,
    });
  });

  test("is told to unpack an archive, and of a checkpoint file that is not there", async () => {
    const m = withLog(lines);
    const tar = await new Bun.Archive({ "signed.log": logText(lines) }).bytes();
    for (const packed of [
      tar,
      gzipSync(tar),
      Bun.zstdCompressSync(logText(lines)),
      `PK\x03\x04${logText(lines)}`,
      "%PDF-1.7",
    ]) {
      const result = await m.verify("--log", m.put("sent", packed), "--checkpoint", checkpoint);
      expect(result).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining("unpack it first") });
    }
    expect((await m.verify("--checkpoint", "chekpoint.txt")).stderr).toContain("no such file");
  });

  test("is not asked for the checkpoint that was given, nor shown an approval's nonce as the record's", async () => {
    const last = lines[4].replace('"_jc":{', '"_jc":{"approval":{"nonce":"inner"},');
    for (const damaged of [last, last.slice(0, -20)]) {
      const { stdout } = await withLog([...lines.slice(0, 4), damaged]).verify("--checkpoint", checkpoint);
      expect(stdout).toContain(`line 5 (nonce ${JSON.parse(last).nonce}`);
      expect(stdout).toContain("do not lead to the checkpoint, at seq 5");
    }
  });

  test("reads the org, the caller's email, the job and the passkeys in the report", async () => {
    const jc = {
      org_name: "Acme",
      actor: { auth: "key", id: "ops", email: "ops@example.com" },
      set: { title: "Offboard bob" },
    };
    const own = chainWriter();
    const m = withLog([own.write({ jc })]);
    const { publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
    const public_key = publicKey.export({ format: "der", type: "spki" }).toString("base64url");
    const passkey = {
      name: "grace",
      credential_id: "AAAA",
      algorithm: "ES256",
      public_key,
      rp_id: "localhost",
      added: "2026-01-01T00:00:00Z",
    };
    await m.verify(
      "--pubkey",
      own.key,
      "--approvers",
      m.put("a.json", formatApprovers([passkey])),
      "--report",
      "r.html",
    );
    const page = readFileSync(join(m.folder, "r.html"), "utf8");
    for (const fact of ["Acme (5f9c", "ops@example.com", "Offboard bob", passkeyFingerprint(passkey)])
      expect(page).toContain(fact);
  });

  test("gives a key in a file, as people have it", async () => {
    const m = withLog(lines);
    const prefixed = (hex) => Buffer.concat([Buffer.from(hex, "hex"), Buffer.from(key, "base64")]).toString("base64");
    for (const content of [
      Buffer.from(`\ufeff# keys\r\n${keyNamed("other").key}\r\n${key}\r\n`, "utf16le"),
      `-----BEGIN PUBLIC KEY-----\n${prefixed("302a300506032b6570032100")}\n-----END PUBLIC KEY-----\n`,
      `ssh-ed25519 ${prefixed("0000000b7373682d6564323535313900000020")} jc@server\n`,
    ]) {
      expect((await m.verify("--pubkey", m.put("key", content))).code).toBe(0);
    }
  });

  test("gives a checkpoint as a signed change printed it", async () => {
    const m = withLog(lines);
    for (const given of [`Signed. Checkpoint: ${checkpoint}`, m.put("ticket", `Checkpoint: ${checkpoint}\r\n`)]) {
      expect(await m.json("--checkpoint", given)).toMatchObject({ ok: true, complete: true });
    }
  });

  test("gets JSON on request", async () => {
    const m = withLog(lines.toSpliced(1, 1));
    expect(await m.json("--pubkey", key)).toMatchObject({
      ok: false,
      verified: 4,
      complete: false,
      keys: [{ key, profile: "default", verified: 4, checkpoint: null }],
      faults: [{ kind: "missing", line: 2, nonce: JSON.parse(lines[2]).nonce, tool: "users_delete", seq: [2, 2] }],
      files: [{ sha256: Bun.SHA256.hash(readFileSync(m.signedLog), "hex") }],
    });
  });

  test("is told of caveats, which fail the check only with --strict", async () => {
    const m = withLog(lines);
    const [lenient, strict] = [await m.verify("--pubkey", key), await m.verify("--pubkey", key, "--strict")];
    expect([lenient.code, strict.code]).toEqual([0, 1]);
    expect(lenient.stdout).toMatch(/^OK .*\n1 caveat.*\n {2}end not proven\. /s);
    expect(strict.stdout).toStartWith("NOT PROVEN — no faults, but 1 caveat");
    expect((await m.run(["audit", "show", "--pubkey", key, "--strict"])).code).toBe(1);
    expect((await m.verify("--checkpoint", checkpoint, "--strict")).code).toBe(0);
  });

  test.skipIf(lacksPrograms("openssl"))("names the authorities to trust, in PEM or DER", async () => {
    const [authority, stamped] = [createAuthority(), chainWriter()];
    const log = [stamped.write()];
    const state = stamped.checkpoint();
    const reply = authority.stamp(state, "2026-06-01T00:02:00Z").toString("base64");
    log.push(stamped.write(noted("timestamp", { checkpoint: state, reply })), stamped.write());
    const m = withLog(log);
    const other = certificate("Other");
    const trust = ["--checkpoint", stamped.checkpoint(), "--strict"];
    expect((await m.verify(...trust)).stdout).toContain("Not checked: 1 timestamp");
    const bundle = m.put("roots.pem", other.pem + authority.root.pem);
    expect(await m.verify(...trust, "--tsa-cert", bundle)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(
        /last stamp was made at 2026-06-01T00:02:00Z.*seq 1: made by 2026-06-01T00:02:01Z/s,
      ),
    });
    const both = [...trust, "--tsa-cert", other.file, "--tsa-cert", m.put("root.der", authority.root.x509.raw)];
    expect(await m.show(...both)).toMatchObject([
      { earliest: null, latest: "2026-06-01T00:02:01Z" },
      {},
      { earliest: "2026-06-01T00:01:59Z", latest: null },
    ]);
    expect((await m.json(...both, "--covers", "2026-06-02")).caveats).toMatchObject([{ kind: "not_covered" }]);
    expect((await m.json(...both, "--covers", "2026-06-01T00:02:00Z")).caveats).toEqual([]);
    expect((await m.json(...both, "--covers", "now", "--max-gap", "36500d")).caveats).toEqual([]);
  });

  test.each([
    [["--pubkey", key, "--log", "absent"], "no such file"],
    [["--pubkey", key, "--log", "."], "it is a folder"],
    [["--pubkey", "mcp-audit-signed.log"], "holds no Ed25519 public key"],
    [["--checkpoint", "mcp-audit-signed.log"], "holds no checkpoint"],
    [["--checkpoint", checkpoint.slice(0, -1)], "is not a checkpoint"],
    [["--pubkey", key, "--approvers", "absent"], "cannot read absent"],
    [["--pubkey", key, "--require-approval"], "needs the approvers' keys"],
    [["--pubkey", key, "--report", "mcp-audit-signed.log"], "ending in .html"],
    [["--pubkey", key, "--threads", "0"], "--threads must be"],
    [["--pubkey", key, "--covers", "2026-06-01"], "--covers needs --tsa-cert"],
    [["--pubkey", key, "--max-gap", "2h"], "--max-gap needs --tsa-cert"],
    [["--pubkey", key, "--tsa-cert", "absent"], "cannot read absent"],
    [["--pubkey", key, "--tsa-cert", "mcp-audit-signed.log"], "holds no certificate"],
    [["--pubkey", key, "--tsa-cert", "root", "--max-gap", "2"], "not a length of time"],
    [["--pubkey", key, "--tsa-cert", "root", "--covers", ""], "--covers is not a time"],
    [["--pubkey", `${"A".repeat(43)}=`], "a weak Ed25519 key"],
    [["--checkpoint", checkpoint.replace(key, `${"A".repeat(43)}=`)], "a weak Ed25519 key"],
    [["--profile", "absent"], "there is no profile"],
    [[], "no signing public key"],
  ])("gets exit code 2 for %j", async (args, words) => {
    expect(await withLog(lines).verify(...args)).toMatchObject({
      code: 2,
      stdout: "",
      stderr: expect.stringContaining(words),
    });
  });

  test("is never shown a private key given by mistake", async () => {
    const secret = Buffer.alloc(64, 7).toString("base64");
    const { code, stderr } = await withLog(lines).verify("--pubkey", secret);
    expect([code, stderr.includes(secret.slice(0, 20))]).toEqual([2, false]);
  });

  test("is sent no control code from the log", async () => {
    const hostile = chainWriter().write({
      tool: HOSTILE,
      target: HOSTILE,
      jc: { profile: HOSTILE, actor: { id: HOSTILE } },
    });
    for (const log of [[hostile], [hostile.replace("{", `{${JSON.stringify(HOSTILE)}:1,`), HOSTILE]]) {
      for (const command of [["verify"], ["verify", "-o", "json"], ["show"], ["show", "-t"]]) {
        const { stdout, stderr } = await withLog(log).run(["audit", ...command, "--pubkey", key]);
        expect(stdout).toContain("\\u001b");
        expect((stdout + stderr).replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e]/u);
      }
    }
  });

  test("has a long log checked on threads, with a progress bar, compiled or not", async () => {
    const long = chainWriter();
    const m = withLog(long.lines(5000));
    const args = ["audit", "verify", "--checkpoint", long.checkpoint(), "--threads", "2"];
    const terminal = m.onTerminal(args);
    expect(await terminal.exited).toBe(0);
    await until(() => terminal.screen().includes("proven complete"));
    expect(terminal.screen()).toMatch(/Verifying \[[#-]+\] \d+%.*OK — verified 5000/s);
    const script = Bun.spawn([process.execPath, join(root, "jc.ts"), ...args], { env: m.env, cwd: m.folder });
    expect(await script.stdout.text()).toContain("verified 5000");
  });
});

describe.skipIf(lacksPrograms(...KEYRING_PROGRAMS))("the log's own machine", () => {
  let keyring: Awaited<ReturnType<typeof startKeyring>>;
  beforeAll(async () => {
    keyring = await startKeyring();
  });
  afterAll(() => keyring.stop());

  /** Each profile is `[public key, remembered head]`. */
  function own(log, profiles = { default: [key, checkpoint] }) {
    const entries = Object.entries(profiles);
    for (const [name, [, head]] of entries) keyring.store(`${name}:audit_head`, head);
    const config = {
      profiles: Object.fromEntries(entries.map(([name, [signing_pubkey]]) => [name, { signing_pubkey }])),
    };
    return withLog(log, { config, env: keyring.env });
  }

  test("knows a cut, an emptied and a deleted log by the saved checkpoint", async () => {
    expect((await own(lines).verify()).stdout).toContain("matches the last checkpoint that this machine saved");
    const deleted = own([]);
    rmSync(deleted.signedLog);
    for (const m of [own(lines.slice(0, 4)), own([]), deleted]) {
      expect(await m.verify()).toMatchObject({ code: 1, stdout: expect.stringContaining("cut short") });
    }
  });

  test("says that the end cannot be known when the keychain is out of reach", async () => {
    const m = withLog(lines.slice(0, 4), { config: { profiles: { default: { signing_pubkey: key } } } });
    const { code, stdout, stderr } = await m.verify();
    expect([code, stdout, stderr]).toEqual([
      0,
      expect.stringContaining("cannot be known"),
      expect.stringContaining("saved checkpoint"),
    ]);
  });

  test("says that a key which has signed has no saved checkpoint, even when asked to be quiet", async () => {
    const m = withLog(lines, { config: { profiles: { headless: { signing_pubkey: key } } }, env: keyring.env });
    expect((await m.verify("--quiet")).stderr).toContain("no saved checkpoint");
    expect((await m.json()).caveats).toMatchObject([
      { kind: "end_not_proven", message: expect.stringContaining("no saved checkpoint") },
    ]);
  });

  test("takes an interrupted change that awaits recovery for an unknown outcome, and leaves it there", async () => {
    const m = own(lines);
    const record = { timestamp: "2026-06-02T00:00:00Z", tool: "users_delete", resources: [{ name: "bob" }] };
    mkdirSync(join(m.folder, "intents"));
    m.put("intents/1.json", JSON.stringify({ v: 1, offset: 0, record }));
    expect(await m.verify("--strict")).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/unknown outcome.*users_delete on "bob".*interrupted/),
    });
    expect(readdirSync(join(m.folder, "intents"))).toContain("1.json");
  });

  test("checks all profiles, or the one named", async () => {
    const other = chainWriter("other");
    const m = own([...other.lines(2), ...lines], { default: [key, checkpoint], emea: [other.key, other.checkpoint()] });
    expect((await m.verify()).stdout).toStartWith(
      'OK — verified 5 signed manifest(s) for profile "default".\nOK — verified 2 signed manifest(s) for profile "emea".\n',
    );
    expect(await m.json("--profile", "emea")).toMatchObject({ ok: true, complete: true, verified: 2, ignored: 5 });
  });

  test("follows a rotated chain of which the config names only the newest key", async () => {
    const rotated = chainWriter();
    const log = [rotated.write(), rotated.rotate("second"), rotated.write()];
    const m = own(log, { default: [keyNamed("second").key, rotated.checkpoint()] });
    expect(await m.json()).toMatchObject({ ok: true, complete: true, verified: 3, keys: [{ earlier_keys: [key] }] });
  });

  test("does not take an unsigned note's word for an archive", async () => {
    const start = chainWriter();
    start.lines(2);
    const m = own(lines.slice(2));
    m.put(
      "mcp-audit-signed.log.archived",
      JSON.stringify({ v: 1, archives: [{ file: "a.gz", records: 2 }], after: [start.checkpoint()] }),
    );
    expect((await m.json()).faults).toMatchObject([{ kind: "missing", seq: [1, 2] }]);
    expect((await m.verify("--after", start.checkpoint())).stdout).toContain("leaves out 2 earlier, archived records");
  });

  test("warns of a change whose outcome is unknown", async () => {
    const m = own(lines);
    const call = { timestamp: "2026-06-02T00:00:00Z", tool: "devices_erase", resources: [{ name: "mac-7" }] };
    writeFileSync(
      m.plainLog,
      logText(
        [
          { ...call, outcome: "unknown" },
          { ...call, tool: "audit_prune", event_type: "admin", outcome: "unknown" },
          { ...call, outcome: "done", error: "unknown" },
        ].map((entry) => JSON.stringify(entry)),
      ),
    );
    expect(await m.json()).toMatchObject({
      ok: true,
      caveats: [{ kind: "unknown_outcome" }],
      warnings: [expect.stringContaining('devices_erase on "mac-7" at 2026-06-02')],
    });
  });
});

describe("jc audit show", () => {
  const shown = chainWriter();
  const approval = { method: "webhook", approver: "ops@example.com", time: "2026-06-01T00:00:00Z" };
  const log = [
    shown.write({ target: "Alice" }),
    shown.write({ tool: "devices_erase", target: "mac-7", jc: { approval, actor: { id: "agent", auth: "jwt" } } }),
    shown.write({ tool: "devices_lock", target: "mac-7" }),
    shown.write({ jc: false }),
  ];

  test("gives each record's status", async () => {
    expect(await withLog(log).show("--pubkey", key)).toMatchObject([
      { status: "verified", actor: "operator@laptop", tool: "users_delete", target: "Alice", approval: "none", seq: 1 },
      { status: "verified", approval: "asserted", approver: "ops@example.com" },
      { status: "verified" },
      { status: "unsealed", seq: null },
    ]);
    const m = withLog([log[0], log[1].replace("mac-7", "mac-8"), log[2], log[0], chainWriter("other").write()]);
    const { code, stdout, stderr } = await m.run(["audit", "show", "--pubkey", key]);
    const statuses = JSON.parse(stdout).map(({ status, approval }) => `${status} ${approval}`);
    expect(statuses).toEqual([
      "verified none",
      "altered claimed",
      "verified none",
      "replayed none",
      "untrusted_key none",
    ]);
    expect([code, stderr]).toEqual([1, expect.stringContaining("3 faults")]);
  });

  test("keeps the released columns, and adds the words after them", async () => {
    const { stdout } = await withLog(log).run(["audit", "show", "--pubkey", key, "-o", "csv"]);
    expect(stdout).toStartWith(
      'timestamp,status,actor,tool,target,approval,approver,line,what\n2026-06-01T00:01:00Z,verified,operator@laptop,users_delete,Alice,none,,1,"Users: delete ""Alice"""\n',
    );
  });

  test("lists a long log from standard input, with statuses that only its end decides", async () => {
    const long = chainWriter();
    const many = long.lines(250);
    const stdin = logText([...many.slice(1), many[0]]);
    const { stdout } = await withLog([]).run(["audit", "show", "--pubkey", key, "--log", "-"], { stdin });
    expect(JSON.parse(stdout).map(({ status }) => status)).toEqual([...Array(249).fill("verified"), "reordered"]);
  });

  test.each([
    [
      ["--tool", "devices_*"],
      [2, 3],
    ],
    [["--tool", "devices"], []],
    [["--target", "alice"], [1]],
    [["--actor", "agent"], [2]],
    [
      ["--since", "2026-06-01T00:02:00Z", "--until", "2026-06-01T00:04:00Z"],
      [2, 3],
    ],
  ])("filters by %j", async (flags, expected) => {
    expect((await withLog(log).show("--pubkey", key, ...flags)).map(({ line }) => line)).toEqual(expected);
  });
});

test.skipIf(lacksPrograms("chromium"))("the report shows the verdict, runs nothing and fetches nothing", async () => {
  const reported = chainWriter();
  const log = [
    ...reported.lines(3),
    reported.write({ tool: HOSTILE, target: HOSTILE, jc: { actor: { id: HOSTILE } } }),
  ];
  const m = withLog(log.toSpliced(1, 1));
  expect((await m.verify("--pubkey", key, "--report", "report.html")).code).toBe(1);
  const browser = await chromium.launch({ executablePath: Bun.which("chromium") });
  try {
    const page = await browser.newPage();
    const requests = [];
    page.on("request", (request) => requests.push(request.url()));
    await page.goto(`file://${m.folder}/report.html`);
    const text = await page.innerText("body");
    const digest = Bun.SHA256.hash(readFileSync(m.signedLog), "hex");
    for (const part of ["FAILED — 1 fault", digest, key, "missing: seq 2", "<script>alert(1)</script>"])
      expect(text).toContain(part);
    const headings = await page.locator("h2").allInnerTexts();
    expect(headings.join()).toBe(
      "What broke,What needs attention,What is not proven,Jobs,Who approved the changes,Timeline,Trusted keys,Files",
    );
    expect(await page.locator("table").first().innerText()).not.toContain("users_delete");
    expect(text.slice(0, text.indexOf("Trusted keys"))).not.toMatch(/[\w+/]{40}/);
    await page.setViewportSize({ width: 360, height: 700 });
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
    const counts = await Promise.all(
      ["script, img, a, link", "svg .gap"].map((selector) => page.locator(selector).count()),
    );
    expect([requests.length, ...counts]).toEqual([1, 0, 1]);
  } finally {
    await browser.close();
  }
});
