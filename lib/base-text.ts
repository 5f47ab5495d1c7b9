// Puts people's text safely into a terminal, a page or a command, and counts things in words.

// Control codes, line separators, and the invisible marks that reorder or hide text.
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\u200b\u2060\ufeff]/gu;

function escaped(character: string): string {
  return character === "\n" ? "\\n" : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** One line that a terminal shows as it is: whatever could move the cursor or hide text is spelled out. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, escaped);
}

/** As `printable`, keeping line breaks. The escapes are JSON's, so JSON text keeps its value. */
export function printableLines(text: string): string {
  return text.replace(UNPRINTABLE, (character) => (character === "\n" ? character : escaped(character)));
}

/** Someone's text inside a message of ours: quoted, printable, and cut to a readable length. */
export function quoted(text: string, longest = 200): string {
  return printable(JSON.stringify(text.length > longest ? `${text.slice(0, longest)}…` : text));
}

/**
 * A line as rows of at most `width` cells, broken between words. Each row after the first begins with `indent`. A word
 * that is too long for a row stays whole, so that a link can be copied, unless it is to be `cut`.
 */
export function rowsOfLine(line: string, width: number, indent: string, cut = false): string[] {
  const rows: string[] = [];
  let row = "";
  let used = 0;
  const widthOf = (text: string): number =>
    [...text].reduce((sum, each) => sum + Math.max(1, Bun.stringWidth(each)), 0);
  const words = line.match(/ *[^ ]+| +$/g) ?? [];
  const fits = (word: string): boolean => widthOf(indent + word.replace(/^ /, "")) <= width;
  for (let piece of words.flatMap((word) => (cut && !fits(word) ? [...word] : word))) {
    if (used + widthOf(piece) > width && row !== "") {
      rows.push(row);
      row = indent;
      used = indent.length;
      piece = piece.replace(/^ /, "");
    }
    row += piece;
    used += widthOf(piece);
  }
  return [...rows, row];
}

/** Text for a terminal of so many columns, which would itself break lines inside words. */
export function wrapped(text: string, columns: number | undefined): string {
  if (!columns) return text;
  const rows = (line: string): string[] => rowsOfLine(line, columns, `${/^ {0,8}/.exec(line)?.[0]}  `);
  return text.split("\n").flatMap(rows).join("\n");
}

/** Text for an HTML element or attribute. */
export function html(text: string): string {
  return Bun.escapeHTML(printableLines(text));
}

/** Text as one word of a POSIX shell command. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** `1 record`, `2 records`. */
export function counted(count: number, noun = "record"): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** `a, b, c and 7 more`. */
export function listInWords(names: string[], most = 10): string {
  const more = names.length > most ? ` and ${names.length - most} more` : "";
  return names.slice(0, most).join(", ") + more;
}
