import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { startSandbox } from "../../lib/sandbox.ts";
import { machine } from "../support/jc.ts";
import { workbookOf } from "../support/zip.ts";
import { type Figure, peakMegabytes } from "./figure.ts";

const times = (count: number, text: (index: number) => string): string =>
  Array.from({ length: count }, (_, index) => text(index)).join("");

const ALIASES = `- tool: users_update
  arguments: {identifier: bob, description: &a ${"x".repeat(60_000)}, phones: [${"*a,".repeat(8000)}]}
`;
const DOUBLING = `name: doubling
steps:
  - {name: first, command: users get bob --query username --quiet, capture: c0}
${times(28, (n) => `  - {name: s${n}, capture: c${n + 1}, command: "users get bob --quiet --query \\"'{{ .c${n} }}{{ .c${n} }}'\\""}\n`)}`;

/** The peak memory with which small files that expand without end are refused. */
export async function measure(binary: string): Promise<Figure[]> {
  const sandbox = startSandbox();
  const { env, folder, run } = machine({ config: {}, env: sandbox.env });
  const peakOf = async (line: string, expected: string): Promise<number> => {
    const child = Bun.spawn([binary, ...line.split(" ")], { cwd: folder, env, stdout: "ignore", stderr: "pipe" });
    const [megabytes, said] = await Promise.all([peakMegabytes(child), child.stderr.text()]);
    if (!said.includes(expected)) throw new Error(`jc ${line} said ${said}`);
    return megabytes;
  };
  writeFileSync(join(folder, "aliases.yaml"), ALIASES);
  writeFileSync(join(folder, "doubling.yaml"), DOUBLING);
  const rows = "<row/>".repeat(12_000_000);
  writeFileSync(join(folder, "large.xlsx"), workbookOf(rows));
  writeFileSync(join(folder, "lying.xlsx"), workbookOf(rows, "", { "sheet.xml": 100 }));
  await run(["recipe", "import", "doubling.yaml"]);
  const baseline = `${Math.round(await peakOf("users get bob", ""))} MB to read one user`;
  const figures: Figure[] = [];
  for (const [name, line, expected] of [
    ["a job of 8,000 aliases to a long text", "apply aliases.yaml --plan", "too large"],
    ["a recipe that doubles a capture 28 times", "recipe run doubling", "too large"],
    ["a small workbook that unpacks to 72 MB", "bulk users --file large.xlsx --plan", "64 MiB"],
    ["the same, where it understates its size", "bulk users --file lying.xlsx --plan", "INVALID_INPUT"],
  ]) {
    const value = await peakOf(line, expected);
    const ours = `${Math.round(value)} MB`;
    figures.push({ name: `Peak memory, refusing ${name}`, ours, baseline, value, unit: "MB", aim: { atMost: 100 } });
  }
  await sandbox.stop();
  return figures;
}
