// Builds the archives in dist/release: all of them, or those named as arguments, such as linux-x64.
import { copyFileSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { VERSION } from "../../lib/version.ts";
import { compile, root } from "../support/compile.ts";
import { scratch } from "../support/scratch.ts";

const PLATFORMS = [
  "linux-x64",
  "linux-arm64",
  "linux-x64-musl",
  "linux-arm64-musl",
  "darwin-x64",
  "darwin-arm64",
  "windows-x64",
];

function stop(message) {
  console.error(message);
  process.exit(1);
}

function archive(platform, into) {
  const folder = scratch();
  const windows = platform.startsWith("windows");
  const program = windows ? "jc.exe" : "jc";
  const name = `jc-${VERSION}-${platform}.${windows ? "zip" : "tar.xz"}`;
  compile(join(folder, program), { target: `bun-${platform}` });
  copyFileSync(join(root, "LICENSE"), join(folder, "LICENSE"));
  const pack = windows ? ["zip", "-9", "-q"] : ["tar", "--use-compress-program", "xz -T0", "-cf"];
  const { success, stderr } = Bun.spawnSync([...pack, join(into, name), program, "LICENSE"], { cwd: folder });
  if (!success) stop(`Cannot pack ${name}: ${stderr}`);
  const megabytes = (path) => `${Math.round(Bun.file(path).size / 1e6)} MB`;
  console.log(`${name}: ${megabytes(join(into, name))}, ${megabytes(join(folder, program))} unpacked`);
  rmSync(folder, { recursive: true });
  return name;
}

const wanted = process.argv.length > 2 ? process.argv.slice(2) : PLATFORMS;
const stranger = wanted.find((platform) => !PLATFORMS.includes(platform));
if (stranger) stop(`There is no platform ${stranger}. Choose among ${PLATFORMS.join(", ")}.`);
const missing = ["tar", "xz", "zip"].filter((program) => !Bun.which(program));
if (missing.length > 0) stop(`Install ${missing.join(" and ")} first, to pack the archives.`);

const into = join(root, "dist/release");
rmSync(into, { recursive: true, force: true });
mkdirSync(into, { recursive: true });
let sums = "";
for (const platform of wanted) {
  const name = archive(platform, into);
  sums += `${Bun.CryptoHasher.hash("sha256", await Bun.file(join(into, name)).bytes(), "hex")}  ${name}\n`;
}
writeFileSync(join(into, "SHA256SUMS"), sums);
console.log(`Wrote ${into}`);
