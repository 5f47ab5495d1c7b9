import { expect, test } from "bun:test";
import { BlockList } from "node:net";
import * as fc from "fast-check";
import { ipNumber, ipRange } from "../lib/base-ip.ts";
import { seeded } from "./support/property.ts";

test.each([
  ["ipv4", fc.ipV4(), 32],
  ["ipv6", fc.ipV6(), 128],
])("an %s address is in a block just where node:net says so", (family, address, width) => {
  const bits = fc.oneof(fc.nat(3), fc.nat(width));
  fc.assert(
    fc.property(address, bits, address, (start, prefix, ip) => {
      const block = new BlockList();
      block.addSubnet(start, prefix, family);
      const [first, last] = ipRange(`${start}/${prefix}`);
      expect(first <= ipNumber(ip) && ipNumber(ip) <= last).toBe(block.check(ip, family));
    }),
    seeded(),
  );
});

test("a range holds both of its ends, and what is no range is refused", () => {
  expect(ipRange("192.0.2.1 - 192.0.2.9")).toEqual([ipNumber("192.0.2.1"), ipNumber("::ffff:192.0.2.9")]);
  const wrong = ["", "192.0.2", "192.0.2.256", "192.0.2.01", "192.0.2.0/33", "192.0.2.1-::1", "1::2::3", "office"];
  expect(wrong.filter(ipRange)).toEqual([]);
});
