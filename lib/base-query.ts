// Runs the JMESPath expression of `--query`. The package is loaded only when there is one.

import { FlagError, JcError, messageOf } from "./base-errors.ts";
import { checkWords, growthOf, type QueryNode } from "./base-query-checks.ts";
import { printable } from "./base-text.ts";

/** The three kinds of quoted text in an expression: `'text'`, a JSON literal in backquotes, and a `"field name"`. */
export const QUOTED_IN_QUERY = /'(?:[^'\\]|\\.)*'|`(?:[^`\\]|\\.)*`|"(?:[^"\\]|\\.)*"/gs;

const REMEDY = `Write JMESPath, such as "[?department=='Sales'].email". Text goes in 'single quotes', a number in \`backquotes\`.`;
const COMPARED_WORD = /(?<=[=!]=\s*)(?:true|false|null)\b(?!\s*[.([])|(?<![\w.])(?:true|false|null)(?=\s*[=!]=)/g;
const ORDERED_BY_NUMBER = /(?<=(?:\[\?|\(|&&|\|\|)\s*)([a-z_][\w.]*)\s*([<>]=?)\s*`(\d+)`/gi;

/** The package's own types leave out `compile`. */
type Jmespath = typeof import("jmespath") & { compile(expression: string): QueryNode };

/** How many times over a query may copy what it is given. */
const MOST_GROWTH = 256;

/** A JSON value as a literal of an expression. */
export function queryLiteral(value: unknown): string {
  return `\`${JSON.stringify(value).replaceAll("`", "\\u0060")}\``;
}

/** The text that `'…'` stands for. */
export function rawText(quoted: string): string {
  return quoted.slice(1, -1).replace(/\\./gs, (pair) => (pair === "\\'" ? "'" : pair));
}

/**
 * An expression as its writer means it. In the standard, `==true` names a field, and so matches the rows that lack the
 * one before it. The package undoes only the first escape of a text, and takes a missing number for zero.
 */
function asMeant(expression: string): string {
  const texts: string[] = [];
  const bare = expression.replace(QUOTED_IN_QUERY, (quoted) => {
    const text = quoted.startsWith("'") ? queryLiteral(rawText(quoted)) : quoted;
    return `\`${texts.push(text.replace(/\\./gs, (pair) => (pair === "\\`" ? "\\u0060" : pair))) - 1}\``;
  });
  if (/['"`]/.test(bare.replace(/`\d+`/g, ""))) throw new Error("a quote is never closed");
  return bare
    .replace(ORDERED_BY_NUMBER, (whole, field, _order, at) =>
      /^`\s*-?[\d.]+\s*`$/.test(texts[at] ?? "") ? `(type(${field}) == 'number' && ${whole})` : whole,
    )
    .replace(COMPARED_WORD, "`$&`")
    .replace(/`(\d+)`/g, (_, at) => texts[at] ?? "");
}

function inWords(error: unknown): string {
  if (error instanceof RangeError) return "it is too deeply nested";
  const message = messageOf(error).replace(/^TypeError: /, "");
  return printable(/\bEOF\b|undefined is not an object/.test(message) ? "it ends too early" : message.slice(0, 200));
}

/** The function that an expression stands for. Texts can be compared by `<`, which puts ISO dates in order. */
export async function compileQuery(expression: string): Promise<(value: unknown) => unknown> {
  const { search, compile } = (await import("jmespath")) as unknown as Jmespath;
  let meant: string;
  let tree: QueryNode;
  try {
    meant = asMeant(expression);
    tree = compile(meant);
    if (growthOf(tree) > MOST_GROWTH) throw new Error(`it copies its input over ${MOST_GROWTH} times`);
  } catch (error) {
    throw new FlagError("value", `--query is not understood: ${inWords(error)}`, REMEDY);
  }
  return (value) => {
    checkWords(tree, value);
    try {
      // The package reads inherited members too, such as `constructor`, and they are no data.
      return JSON.parse(JSON.stringify(search(value, meant), (_, item) => (typeof item === "function" ? null : item)));
    } catch (error) {
      const remedy = "Look at the result without it. A row that lacks a field has null there.";
      throw new JcError("USAGE_ERROR", `--query cannot be applied: ${inWords(error)}`, remedy);
    }
  };
}
