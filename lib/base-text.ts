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
