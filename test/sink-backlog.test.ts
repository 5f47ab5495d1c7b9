import { describe, expect, test } from "bun:test";
import { existsSync, mkdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { drain, statusOf } from "../lib/sink-drain.ts";
import { lacksPrograms } from "./support/needs.ts";
import { seeded } from "./support/property.ts";
import { scratch } from "./support/scratch.ts";
import { signingMachine } from "./support/signing.ts";
import { daysAgo, fill, range, runJson, ship } from "./support/sink-records.ts";
import { startCollector } from "./support/sink-stand-ins.ts";
import { until } from "./support/wait.ts";

const down = () => new Response(null, { status: 503, headers: { "retry-after": "120" } });
const DATED = "dateext\ndateformat -%Y%m%d-%s";

/** A machine with a sink, whose plain log real logrotate turns over under these directives. */
function rotating(directives, kept = 20) {
  const http = startCollector();
  const here = signingMachine({ config: { audit: { retention_days: 30, sinks: [http.sink] } } });
  const [sink] = here.workspace().config.audit.sinks;
  const rules = scratch();
  let [written, turns] = [0, 0];
  return {
    ...here,
    http,
    [Symbol.dispose]: http[Symbol.dispose],
    all: () => range(1, written),
    write(count = 3, more = {}) {
      fill(here, written + 1, written + count, more);
      written += count;
    },
    rotate() {
      // The count stands in for the seconds, so that no test has to wait for the clock.
      const lines = directives.replace("%s", String(1000 + ++turns));
      writeFileSync(join(rules, "conf"), `${here.plainLog} {\nrotate ${kept}\nmissingok\n${lines}\n}\n`, {
        mode: 0o600,
      });
      const { success, stderr } = Bun.spawnSync(["logrotate", "-f", "-s", "state", "conf"], { cwd: rules });
      if (!success) throw new Error(`logrotate failed:\n${stderr}`);
    },
    /** A PATH on which xz has the log rotated as it last was, the first so many times that it is run. */
    pathThatRotates(times) {
      const script = [
        "#!/bin/sh",
        `export PATH='${process.env.PATH}'; cd '${rules}'; echo >> runs`,
        `[ "$(wc -l < runs)" -gt ${times} ] || logrotate -f -s state conf < /dev/null`,
        'exec xz "$@"',
      ];
      writeFileSync(join(rules, "xz"), script.join("\n"), { mode: 0o700 });
      return rules;
    },
    drain: () => drain({ ...here.workspace(), warn() {} }, sink, AbortSignal.timeout(30_000), 1),
    status: () => statusOf(here.workspace(), sink),
    cursorPath: join(here.folder, "sinks", `${sink.id}.json`),
    doctor: async () => (await runJson(here, "doctor", "-o", "json")).json.find(({ check }) => check === "sink http"),
  };
}

const packedBy = (program, extension) => `compress\ncompresscmd ${Bun.which(program)}\ncompressext .${extension}`;

describe.skipIf(lacksPrograms("logrotate"))("a log that logrotate turns over", () => {
  async function shipsOnceInOrder(directives) {
    using here = rotating(directives);
    here.write();
    await here.drain();
    for (const count of [3, 1200, 3]) {
      here.write(count);
      here.rotate();
    }
    here.write();
    expect(await here.status()).toMatchObject({ lagRecords: 1209, losses: [] });
    expect(await ship(here)).toMatchObject({ code: 0, shipped: 1209, lag_records: 0, stderr: "" });
    here.rotate();
    await here.drain();
    expect([here.http.numbers(), await here.status()]).toMatchObject([here.all(), { lagRecords: 0, losses: [] }]);
  }

  test.each([
    "compress\ncreate",
    "compress\ndelaycompress\nnocreate",
    "compress\ncopytruncate",
    `compress\n${DATED}`,
    "compress\nolddir old\ncreateolddir",
    "compress\nextension .log\nstart 0",
  ])("is shipped once and in order: %j", shipsOnceInOrder);

  for (const [program, extension] of Object.entries({ xz: "xz", bzip2: "bz2", zstd: "zst" })) {
    test.skipIf(lacksPrograms(program))(`is shipped from ${program}`, () =>
      shipsOnceInOrder(packedBy(program, extension)),
    );
  }

  test("is shipped once and in order, whatever comes between the rotations", async () => {
    const directives = fc.subarray(["compress", "delaycompress", "copytruncate", "create", "notifempty", DATED]);
    const steps = fc.array(fc.constantFrom("write", "write", "rotate", "rotate", "drain", "fail"), {
      minLength: 6,
      maxLength: 14,
    });
    await fc.assert(
      fc.asyncProperty(directives, steps, async (chosen, list) => {
        using here = rotating(chosen.join("\n"));
        for (const step of [...list, "drain"]) {
          here.http.intercept = step === "fail" ? down : undefined;
          await here[step === "fail" ? "drain" : step]();
        }
        expect(here.http.numbers()).toEqual(here.all());
        expect(await here.status()).toMatchObject({ lagRecords: 0, losses: [] });
      }),
      seeded(25),
    );
  });

  test("is followed while that happens", async () => {
    using here = rotating("compress\ncreate");
    const child = here.spawn(["audit", "ship", "--follow"]);
    for (const _ of range(1, 8)) {
      here.write(1500);
      await Bun.sleep(30);
      here.rotate();
    }
    await until(() => here.http.received.length >= 12_000).finally(() => child.kill("SIGINT"));
    expect([await child.exited, here.http.numbers(), await child.stderr.text()]).toEqual([0, here.all(), ""]);
  });

  test.skipIf(lacksPrograms("xz")).each([1, 2, 3, 5, 8])(
    "is shipped once and in order when that happens %d times while its copies are read",
    async (times) => {
      using here = rotating(`create\n${packedBy("xz", "xz")}`);
      for (const step of ["write", "rotate", "write", "rotate", "write", "rotate", "write"]) here[step]();
      const { code, stderr } = await here.run(["audit", "ship"], { env: { PATH: here.pathThatRotates(times) } });
      expect(existsSync(`${here.plainLog}.${3 + times}.xz`)).toBe(true);
      expect([code, stderr, here.http.numbers()]).toEqual([0, "", here.all()]);
    },
  );

  test("is not sent again after a prune, nor from a backup, and holds back an erasure until it is sent", async () => {
    using here = rotating("compress");
    here.write(3, { at: daysAgo(40) });
    here.write();
    writeFileSync(`${here.plainLog}.bak`, readFileSync(here.plainLog));
    expect((await here.run(["audit", "prune", "--force"])).code).toBe(0);
    here.write();
    here.rotate();
    here.http.intercept = down;
    const erased = await runJson(here, "audit", "anonymize", "--subject", "helpdesk", "--force");
    expect(erased).toMatchObject({ code: 1, json: { places: [{ unshipped: 3 }] } });
    [here.http.intercept, here.http.rejects] = [undefined, /"n":8}/];
    expect(await ship(here)).toMatchObject({ code: 1, rejected: 1 });
    here.http.rejects = undefined;
    expect((await ship(here, "--retry-rejected")).code).toBe(0);
    expect(here.http.numbers()).toEqual([...range(1, 7), 9, 8]);
  });

  test.each([
    ["in the log", []],
    ["at the start of an empty log", ["rotate", "drain"]],
    ["in a copy that is compressed since", ["write", "rotate", "write", "rotate"]],
  ])("is not sent twice for a cursor of the first release that stands %s", async (_, steps) => {
    using here = rotating("compress\ncreate");
    const asReleased = () => {
      const older = (key, value) => (key === "rotated" || key === "head" ? undefined : value);
      writeFileSync(here.cursorPath, JSON.stringify(JSON.parse(readFileSync(here.cursorPath, "utf8")), older));
    };
    for (const step of ["write", "rotate", "write", "drain", ...steps]) await here[step]();
    asReleased();
    here.write();
    expect((await ship(here)).code).toBe(0);
    expect(here.http.numbers()).toEqual(here.all());
  });

  test("that is gone is reported until someone acknowledges it, which is logged", async () => {
    using here = rotating("compress", 1);
    for (const step of ["write", "drain", "write", "rotate", "write", "rotate", "write"]) await here[step]();
    expect(await here.doctor()).toMatchObject({
      status: "fail",
      detail: expect.stringContaining("records may be lost"),
    });
    const lost = { code: 1, losses: [{ log: "plain", why: expect.stringContaining("no copy of it was found") }] };
    expect(await ship(here)).toMatchObject({ ...lost, stderr: expect.stringContaining("--acknowledge-loss") });
    expect(here.http.numbers()).toEqual([1, 2, 3, ...range(7, 12)]);
    expect(await ship(here, "--resend")).toMatchObject(lost);
    expect((await ship(here, "--acknowledge-loss", "--plan", "-q")).code).toBe(10);
    expect((await ship(here, "--acknowledge-loss")).stderr).toContain("NOT_CONFIRMED");
    expect(await ship(here)).toMatchObject(lost);
    expect((await ship(here, "--acknowledge-loss", "--force", "--reason", "known")).code).toBe(0);
    const record = {
      tool: "audit_acknowledge_loss",
      outcome: "done",
      reason: "known",
      parameters: { losses: lost.losses },
    };
    expect([here.plainRecords().at(-1), here.http.received.at(-1).record]).toMatchObject([record, record]);
    expect((await ship(here)).code).toBe(0);
    expect(await here.doctor()).toMatchObject({ status: "ok" });
  });

  test("into a folder elsewhere is reported, and sent once that folder is named", async () => {
    const olddir = scratch();
    using here = rotating(`compress\ncopytruncate\nolddir ${olddir}`);
    for (const step of ["write", "drain", "write", "rotate", "write"]) await here[step]();
    expect((await ship(here)).code).toBe(1);
    expect((await ship(here, "--rotated-in", "nowhere")).code).toBe(2);
    expect((await ship(here, "--rotated-in", olddir)).code).toBe(0);
    for (const step of ["write", "rotate"]) here[step]();
    expect((await ship(here)).code).toBe(0);
    expect(here.http.numbers()).toEqual([1, 2, 3, 7, 8, 9, 4, 5, 6, 10, 11, 12]);
  });

  test("whose copy is damaged is sent as far as it can be read, and the rest once it is restored", async () => {
    using here = rotating("compress");
    here.write(3000);
    here.rotate();
    here.write();
    const [copy, whole] = [`${here.plainLog}.1.gz`, readFileSync(`${here.plainLog}.1.gz`)];
    truncateSync(copy, whole.length >> 1);
    expect(await ship(here)).toMatchObject({ code: 1, losses: [{ why: expect.stringContaining("damaged") }] });
    expect(here.http.received.length).toBeWithin(1000, 2000);
    writeFileSync(copy, whole);
    expect((await ship(here)).code).toBe(0);
    expect(here.http.numbers().sort((a, b) => a - b)).toEqual(here.all());
  });

  test.skipIf(lacksPrograms("xz"))(
    "whose program is missing is reported, and sent once that is installed",
    async () => {
      using here = rotating(packedBy("xz", "xz"));
      for (const step of ["write", "drain", "write", "rotate"]) await here[step]();
      const { code, stderr } = await here.run(["audit", "ship"], { env: { PATH: here.folder } });
      expect([code, stderr]).toEqual([1, expect.stringContaining("the program xz is not installed")]);
      expect([(await ship(here)).code, here.http.numbers()]).toEqual([0, here.all()]);
    },
  );

  test.each(
    [
      ["a copy between two others is deleted", 20, ["drain", "rotate", "write", "rotate", "write", "rotate"], ".2"],
      ["a copy is deleted while the sink is down", 20, ["rotate", "write", "fail"], ".1"],
      [
        "an empty log fills, and is rotated more often than is kept",
        1,
        ["rotate", "drain", "write", "rotate", "write", "rotate"],
      ],
    ].map(([name, kept, steps, doomed]) => ({ name, kept, steps, doomed })),
  )("is reported when $name", async ({ kept, steps, doomed }) => {
    using here = rotating("create", kept);
    for (const step of ["write", ...steps]) {
      here.http.intercept = step === "fail" ? down : undefined;
      await here[step === "fail" ? "drain" : step]();
    }
    if (doomed) rmSync(here.plainLog + doomed);
    here.http.intercept = undefined;
    await here.drain();
    expect((await here.status()).losses).toHaveLength(1);
  });
});

test("neither an archive nor the copies in another config folder are taken for rotations", async () => {
  using here = rotating("");
  const other = join(here.folder, "other");
  mkdirSync(other);
  for (const path of ["other/mcp-audit.log", "other/mcp-audit.log.1", "mcp-audit-signed-00000001-0a1b2c3d.log.gz"]) {
    fill({ plainLog: join(here.folder, path) }, 100, 100);
  }
  here.write();
  await here.drain();
  expect(here.http.numbers()).toEqual(here.all());
});
