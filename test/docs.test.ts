import { expect, test } from "bun:test";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseFlags, withGlobals } from "../lib/cli-parse.ts";
import { begins, commandsNear } from "../lib/cmd-registry.ts";
import { parseConfig } from "../lib/config.ts";
import { parseYaml } from "../lib/config-yaml.ts";
import { root } from "./support/compile.ts";
import { toolReference } from "./support/reference.ts";

const pages = [
  "README.md",
  ...readdirSync(join(root, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(root, page), "utf8");
const blocks = (page, language) =>
  [...textOf(page).matchAll(new RegExp(`^ *\`\`\`(?:${language})\\n(.*?)^ *\`\`\``, "gms"))].map(([, body]) => body);

test("the tool reference is current: run bun run docs", () => {
  expect(textOf("docs/tools.md") === toolReference()).toBe(true);
});

test("the README lists every page, and every link leads somewhere", () => {
  expect(pages.slice(1).filter((page) => !textOf("README.md").includes(`(${page})`))).toEqual([]);
  const anchors = (page) =>
    [...textOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = pages.flatMap((page) =>
    [...textOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      return existsSync(join(root, target)) && (!anchor || anchors(target).includes(anchor))
        ? []
        : [`${page}: ${link}`];
    }),
  );
  expect(broken).toEqual([]);
});

test("every config example is valid, with no unknown key", () => {
  const examples = pages.flatMap((page) => blocks(page, "yaml").map((text) => [page, text]));
  expect(examples.length).toBeGreaterThan(5);
  expect(examples.flatMap(([page, text]) => parseConfig(parseYaml(text), page).warnings)).toEqual([]);
});

test("every command in the docs and the help exists, and takes the flags it is given", async () => {
  const commands = await commandsNear([]);
  const scripts = [...pages.flatMap((page) => blocks(page, "sh|console")), ...commands.map(({ example }) => example)];
  const lines = scripts.flatMap(
    (script) => script.replaceAll("\\\n", " ").match(/(?<=^|^\$ |[|(] ?)jc (?:'[^']*'|"[^"]*"|[^|>#)\n])*/gm) ?? [],
  );
  expect(lines.length).toBeGreaterThan(250);
  for (const line of lines) {
    const words = line
      .match(/(?:'[^']*'|"[^"]*"|\S)+/g)
      .slice(1)
      .map((word) => word.replace(/^['"]|['"]$/g, ""));
    const command = commands.find(({ name }) => begins(words, name.split(" ")));
    if (words[0].startsWith("--")) continue;
    expect(command, line).toBeDefined();
    expect(() => parseFlags(words, withGlobals(command.flags), command.name), line).not.toThrow();
  }
});
