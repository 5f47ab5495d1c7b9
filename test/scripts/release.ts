// Builds the archives in dist/release: all of them, or those named as arguments, such as linux-x64.
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { VERSION } from "../../lib/base-version.ts";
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

/** The licence of each package that is bundled into the executable, which has to travel with it. */
async function notices() {
  const { metafile } = await Bun.build({ entrypoints: [join(root, "jc.ts")], target: "bun", metafile: true });
  const folders = Object.keys(metafile.inputs).flatMap(
    (path) => path.match(/^.*node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? [],
  );
  const texts = [...new Set(folders)].sort().map((folder) => {
    const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
    return `== ${folder.split("node_modules/").at(-1)}\n\n${readFileSync(join(folder, file), "utf8")}`;
  });
  const runtime = `== Bun ${Bun.version}\n\nBun is MIT licensed, and links libraries under other licences, JavaScriptCore (LGPL-2) among them.\nSee https://bun.com/docs/project/license.\n`;
  return [runtime, ...texts].join("\n");
}

function archive(platform, into, thirdParty) {
  const folder = scratch();
  const windows = platform.startsWith("windows");
  const program = windows ? "jc.exe" : "jc";
  const name = `jc-${VERSION}-${platform}.${windows ? "zip" : "tar.xz"}`;
  compile(join(folder, program), { target: `bun-${platform}` });
  copyFileSync(join(root, "LICENSE"), join(folder, "LICENSE"));
  writeFileSync(join(folder, "THIRD-PARTY"), thirdParty);
  const pack = windows ? ["zip", "-9", "-q"] : ["tar", "--use-compress-program", "xz -T0", "-cf"];
  const { success, stderr } = Bun.spawnSync([...pack, join(into, name), program, "LICENSE", "THIRD-PARTY"], {
    cwd: folder,
  });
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
const thirdParty = await notices();
let sums = "";
for (const platform of wanted) {
  const name = archive(platform, into, thirdParty);
  sums += `${Bun.CryptoHasher.hash("sha256", await Bun.file(join(into, name)).bytes(), "hex")}  ${name}\n`;
}
writeFileSync(join(into, "SHA256SUMS"), sums);
console.log(`Wrote ${into}`);
