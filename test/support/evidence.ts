import { readFileSync, writeFileSync } from "node:fs";
import { csvRows } from "../../lib/recipe-csv.ts";

/** Runs a line in this process, and throws if it fails. */
export async function run(jc, line) {
  const { code, stderr } = await jc.runHere([...line.split(" "), "--force"]);
  if (code !== 0) throw new Error(`${line}: ${stderr}`);
}

/** Puts a machine's own caller in a role that has every tool, and these conditions. */
export function withRole(jc, where) {
  const config = Bun.YAML.parse(readFileSync(jc.configPath, "utf8"));
  jc.configure({ ...config, mcp: { ...config.mcp, roles: { some: { tools: ["*"], where } }, local_roles: ["some"] } });
}

/** The rows of a CSV file, by its headers. */
export function rowsOf(path) {
  const [header, ...rows] = csvRows(readFileSync(path, "utf8").replaceAll("\r", ""), ",");
  return rows.map(({ cells }) => Object.fromEntries(header.cells.map((name, at) => [name, cells[at] ?? ""])));
}

/** Writes rows as a CSV file, and gives its path. */
export function save(path, rows) {
  const columns = [...new Set(rows.flatMap(Object.keys))];
  const line = (cells) => cells.map((cell = "") => `"${cell.replaceAll('"', '""')}"`).join(",");
  writeFileSync(path, [columns, ...rows.map((row) => columns.map((name) => row[name]))].map(line).join("\n"));
  return path;
}
