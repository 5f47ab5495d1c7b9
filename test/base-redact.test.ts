import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { isSecretName, REDACTED, redactorFor } from "../lib/base-redact.ts";
import { seeded } from "./support/property.ts";

const redact = (value, marked) => redactorFor(value, marked).value(value);

test("a secret is masked at any depth, in any spelling, inside JSON text too", () => {
  const name = fc.constantFrom("password", "token", "api_key", "client_secret", "shared_secret", "public_key");
  const spelling = fc
    .tuple(name, fc.constantFrom("_", "-", "", " ", "."))
    .chain(([word, joint]) => fc.mixedCase(fc.constant(word.replace("_", joint))));
  const wrappers = [(inner) => [1, inner], (inner) => ({ outer: inner }), (inner) => JSON.stringify([inner])];
  fc.assert(
    fc.property(spelling, fc.array(fc.constantFrom(...wrappers), { maxLength: 6 }), (key, wraps) => {
      const masked = JSON.stringify(
        redact(wraps.reduce((inner, wrap) => wrap(inner), { [key]: "hunter2", kept: "visible" })),
      );
      expect(masked).not.toContain("hunter2");
      expect(masked).toContain("visible");
    }),
    seeded(),
  );
});

test("what is not secret is left exactly as it is", () => {
  const args = { allowSshPasswordAuthentication: true, withoutPassword: true, key_id: "k", values: '[ {"a": 1} ]' };
  expect(redact(args)).toEqual(args);
});

test("marked arguments, labelled values and broken JSON are masked", () => {
  expect(redact({ pin: "123456" }, ["pin"])).toEqual({ pin: REDACTED });
  expect(redact([{ configFieldName: "wifiPassword", value: "x" }])).toEqual([
    { configFieldName: "wifiPassword", value: REDACTED },
  ]);
  expect(redact({ config: '{"password": "hunter2"' })).toEqual({ config: REDACTED });
});

test("a message that quotes a secret loses it", () => {
  expect(redactorFor({ token: 'a"b-secret' }).text('bad: a"b-secret, "a\\"b-secret"')).toBe(
    `bad: ${REDACTED}, "${REDACTED}"`,
  );
});

test("a message that was cut short in the middle of a secret loses that part too", () => {
  expect(redactorFor({ token: "a-long-secret-value" }).text("bad: a-long-secr")).toBe(`bad: ${REDACTED}`);
});

test("common abbreviations name a secret, but words that merely end like them do not", () => {
  const names = ["DB_PASS", "wifiPsk", "adminPwd", "PIN", "AWS_SECRET_ACCESS_KEY", "Licence key", "passcode"];
  expect(names.filter((name) => !isSecretName(name))).toEqual([]);
  expect(["bypass", "spin", "key_id", "passwordPolicy", "token_url"].filter(isSecretName)).toEqual([]);
});

test.each([
  ["/quiet LICENSEKEY=hunter2 LANG=en", `/quiet LICENSEKEY=${REDACTED} LANG=en`],
  ['--token="hunter 2" -v', `--token=${REDACTED} -v`],
  ["https://me:hunter2@example.com/a?token=hunter3&v=1", `https://me:${REDACTED}@example.com/a?token=${REDACTED}&v=1`],
  ["<key>apiKey</key>\n<string>hunter2</string>", `<key>apiKey</key>\n<string>${REDACTED}</string>`],
  ['\uFEFF[{"name": "password", "value": "hunter2"}]', `[{"name":"password","value":"${REDACTED}"}]`],
  ['{"password": "hunter2", "password": null}', '{"password":null}'],
])("a secret that is named within text is masked: %j", (text, masked) => {
  expect(redact({ text })).toEqual({ text: masked });
});

test("whatever text surrounds it, a named secret is masked; a script is left whole", () => {
  const piece = fc.constantFrom(
    "token",
    "=",
    '"',
    ":",
    "//",
    "@",
    "{",
    "}",
    "[",
    "]",
    " ",
    "<key>",
    "</key>",
    "<string>",
  );
  fc.assert(
    fc.property(
      fc.string({ unit: fc.oneof(piece, fc.string({ unit: "binary", maxLength: 2 })), maxLength: 30 }),
      (text) => {
        expect(typeof redact({ text }).text).toBe("string");
        expect(redact({ command: text })).toEqual({ command: text });
        expect(redact({ text: `a ${text.replaceAll('"', "")} token=hunter2` }).text).not.toContain("hunter2");
      },
    ),
    seeded(),
  );
});

test("nesting without end is cut off rather than followed", () => {
  const deep = JSON.parse(`${"[".repeat(5000)}"hunter2"${"]".repeat(5000)}`);
  expect(JSON.stringify(redact({ deep }))).not.toContain("hunter2");
});
