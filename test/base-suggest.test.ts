import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { isWithin, nearest } from "../lib/base-suggest.ts";
import { seeded } from "./support/property.ts";

test("the short cut of isWithin rules out no pair that is within reach", () => {
  const word = fc.stringMatching(/^[abcd]{0,7}$/);
  fc.assert(
    fc.property(word, word, fc.integer({ min: 1, max: 3 }), (a, b, reach) => {
      // `nearest` also takes the start of a word for that word.
      fc.pre(!b.startsWith(a));
      expect(isWithin(a, b, reach)).toBe(nearest(a, [b], reach) !== undefined);
    }),
    seeded(),
  );
});
