import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { packed, Trail } from "../lib/verifier-trail.ts";
import { seeded } from "./support/property.ts";

const entry = (at) => ({ headOrLine: Bun.SHA256.hash(String(at), "hex"), at });
const ENTRIES = Array.from({ length: 30_000 }, (_, at) => entry(at));

test("a trail gives back what went in, singly or packed, across its pages", () => {
  fc.assert(
    fc.property(fc.array(fc.constantFrom(1, 1, 2, 300, 4095, 4096, 5000), { maxLength: 6 }), (sizes) => {
      const [trail, tags] = [new Trail(), new Map()];
      for (const size of sizes) {
        const next = ENTRIES.slice(trail.length, trail.length + size);
        if (size === 1) trail.add(next[0].headOrLine, next[0].at);
        else trail.append(packed(next));
        trail.tagLast(size);
        tags.set(trail.length - 1, size);
      }
      const isWrong = ({ headOrLine, at }) =>
        trail.timeAt(at) !== at ||
        trail.markAt(at) !== headOrLine.slice(0, 24) ||
        trail.tagAt(at) !== (tags.get(at) ?? 0);
      expect(trail.length).toBe(sizes.reduce((sum, size) => sum + size, 0));
      expect(ENTRIES.slice(0, trail.length).find(isWrong)).toBeUndefined();
    }),
    seeded(30),
  );
});
