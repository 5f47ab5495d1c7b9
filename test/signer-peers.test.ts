import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { leafOf } from "../lib/record-challenge.ts";
import { FIRST_HEAD } from "../lib/record-format.ts";
import { firstHead } from "../lib/signer-head.ts";
import { peersIn, withPeers } from "../lib/signer-peers.ts";
import { scratch } from "./support/scratch.ts";
import { chainWriter, logText } from "./support/signed-log.ts";

const change = { jc: { origin: "https://console.jumpcloud.com" } };
const own = chainWriter();

function peersAfter(lines) {
  const log = join(scratch(), "signed.log");
  writeFileSync(log, logText(lines));
  return peersIn(log, firstHead(own.key));
}

test("names each chain that has written since the last change, however long its lines", () => {
  const [second, third] = [chainWriter("second"), chainWriter("third")];
  const lines = [second.write(), own.write(change), third.write(), third.write({ args: { text: "x".repeat(50_000) } })];
  expect(peersAfter(lines)).toEqual([third.checkpoint()]);
  expect(peersAfter([...lines, second.rotate("fourth")])).toEqual([second.checkpoint(), third.checkpoint()]);
  expect(peersAfter([...lines, own.write(change)])).toEqual([]);
});

test("looks past the records of an earlier release, and names an unchained writer by its key", () => {
  const other = chainWriter("second");
  expect(peersAfter([other.write({ jc: false }), own.write()])).toEqual([`jc1:${other.key}:0:${FIRST_HEAD}`]);
});

test("does not vouch for a line that was altered", () => {
  expect(peersAfter([chainWriter("second").write().replace("user1", "user2"), "junk"])).toEqual([]);
});

test("leaves what a passkey has signed as it is", () => {
  const provenance = { approval: { method: "passkey", proof: {} }, result: { status: 200 } };
  const named = withPeers({ tool: "users_delete", args: {}, target: "bob", provenance }, ["peer"]).provenance;
  expect(named.result.peers).toEqual(["peer"]);
  expect(leafOf("users_delete", { _jc: named }, "bob")).toEqual(leafOf("users_delete", { _jc: provenance }, "bob"));
});
