// Runs every benchmark, or those named as arguments, and prints each figure beside its baseline and its aim.
import { cpus, totalmem } from "node:os";
import { binary } from "../support/jc.ts";

const TOPICS = ["start", "listing", "large", "limits", "verify", "signing", "jobs", "snapshots", "server", "sinks"];

const wanted = process.argv.length > 2 ? process.argv.slice(2) : TOPICS;
if (wanted.some((topic) => !TOPICS.includes(topic))) {
  console.error(`Choose among ${TOPICS.join(", ")}.`);
  process.exit(2);
}

console.log(
  `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Bun ${Bun.version}\n`,
);
console.log("| Figure | jc | Baseline | Result | Aim | |\n|---|---|---|---|---|---|");
for (const topic of wanted) {
  try {
    for (const { name, ours, baseline, value, unit, aim } of await (await import(`./${topic}.ts`)).measure(binary())) {
      const amount = (number) =>
        `${Number(number.toPrecision(3)).toLocaleString("en-US")}${unit === "x" ? "×" : ` ${unit}`}`.trim();
      const met = aim && ("atLeast" in aim ? value >= aim.atLeast : value <= aim.atMost);
      const goal = !aim ? "None" : "atLeast" in aim ? `≥ ${amount(aim.atLeast)}` : `≤ ${amount(aim.atMost)}`;
      console.log(
        `| ${name} | ${ours} | ${baseline} | ${amount(value)} | ${goal} | ${!aim ? "" : met ? "met" : "**missed**"} |`,
      );
    }
  } catch (error) {
    console.log(`| ${topic} | not measured: ${error.message.split("\n")[0]} | | | | |`);
    process.exitCode = 1;
  }
}
process.exit();
