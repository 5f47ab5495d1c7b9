import { JcError } from "./base-errors.ts";

/** The most targets in one batch. */
const MAX_BATCH = 10_000;

/**
 * The targets in a list, one a line, as typed or as a spreadsheet saves one column: quoted or not, with empty cells
 * around it. Blank lines and lines that start with `#` are skipped. A comment may follow a target only where names
 * hold no spaces (`oneWord`), since `Room # 5` cut short would name something else.
 */
export function batchLines(text: string, oneWord: boolean): { line: number; text: string }[] {
  const targets = text.split("\n").flatMap((written, index) => {
    if (index === 0 && /^"?sep=."?$/.test(written)) return [];
    const bare = trimmed(oneWord ? (written.split(/\s#/, 1)[0] ?? "") : written);
    const cell = /^"(?:[^"]|"")*"$/.test(bare) ? bare.slice(1, -1).replaceAll('""', '"').trim() : bare;
    return cell === "" || cell.startsWith("#") ? [] : [{ line: index + 1, text: cell }];
  });
  if (targets.length > MAX_BATCH) {
    throw new JcError(
      "INVALID_INPUT",
      `the list has ${targets.length} targets; a batch takes ${MAX_BATCH}`,
      "Split it.",
    );
  }
  return targets;
}

/** Without the white space, separators and empty quoted cells at either end. */
function trimmed(line: string): string {
  const filler = /[\s,;\u200b]/;
  let [start, end] = [0, line.length];
  for (;;) {
    if (start < end && filler.test(line.charAt(start))) start++;
    else if (start < end && filler.test(line.charAt(end - 1))) end--;
    else if (end - start > 2 && /^[,;\t]""$/.test(line.slice(end - 3, end)) && line.charAt(start) === '"') end -= 3;
    else return line.slice(start, end);
  }
}
