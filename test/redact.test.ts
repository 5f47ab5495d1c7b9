import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { REDACTED, redactorFor } from "../lib/redact.ts";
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

test("nesting without end is cut off rather than followed", () => {
  const deep = JSON.parse(`${"[".repeat(5000)}"hunter2"${"]".repeat(5000)}`);
  expect(JSON.stringify(redact({ deep }))).not.toContain("hunter2");
});
