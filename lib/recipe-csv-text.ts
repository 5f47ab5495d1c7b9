// Turns the bytes of a saved spreadsheet into text. It says when it has assumed a code page, and refuses when in doubt.

import { isAscii, isUtf8 } from "node:buffer";
import { decodeAs, encodingNamed } from "./base-code-pages.ts";
import { decodeText } from "./base-decode.ts";
import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";

/** A file's text, with `\n` line ends. `notes` say what was assumed. */
export interface SavedText {
  name: string;
  text: string;
  notes: string[];
}

const SAVE_AGAIN = 'Save it as CSV: in Excel, choose Save As and the format "CSV UTF-8".';
const SAVE_PLAIN = 'Open it, choose Save As, and pick .xlsx with no password, or "CSV UTF-8".';
const WESTERN = "windows-1252";
const OFFERED = [WESTERN, "windows-1250", "windows-1251", "windows-1254", "macintosh", "cp850", "shift_jis", "gbk"];
const MOST_SAMPLES = 4;

/** Other kinds of file, by how they begin. Some systems give an HTML or XML table the ending .xls. */
const OTHER_FORMATS: [RegExp, string][] = [
  [/^\xd0\xcf\cQ\xe0/, "an old Excel workbook (.xls), or one with a password or a sensitivity label"],
  [/^(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)/i, "a web page or an XML workbook"],
  [/^%PDF-/, "a PDF"],
];

/** The letters of French, of Spanish and Portuguese, of Italian, and of German and the Nordic languages. */
const ALPHABETS = [/^[a-zàâçéèêëîïôœùûü]+$/, /^[a-záâãçéêíñóôõúü]+$/, /^[a-z]*[ìò]$/, /^[a-zäöüßåæøé]+(?<!æ)$/];

/**
 * Whether a word, read as Windows-1252, is spelled as some Western language would. Text in another code page seldom is:
 * Dvořák comes out as Dvoøák, Łukasz as £ukasz, and a Mac's José as JosŽ.
 */
function looksWestern(word: string): boolean {
  const letters = word.replace(/^[«“„‘¿¡]|[»”“’…®™°]$|(?<=^[a-z])’|’(?=s$)/gi, "");
  if (/^([\d–—€£§•·]*|à|[a-z]+|n[°º]\d*)$/i.test(letters)) return true;
  const strayCapital = /\p{Ll}/u.test(letters) && /.[^\P{Lu}A-Z]/u.test(letters);
  const mostlyAccents = !/[a-z]/i.test(letters) && letters.length > 1;
  return !strayCapital && !mostlyAccents && ALPHABETS.some((alphabet) => alphabet.test(letters.toLowerCase()));
}

/** Text as `decodeText` gives it, so with the same line ends whatever the encoding was. */
const normalised = (text: string, name: string): string => decodeText(Buffer.from(text), name);

function lineAt(text: string, index: number): number {
  return text.slice(0, index).split(/\r\n?|\n/).length;
}

function asWestern(bytes: Buffer, name: string): SavedText {
  const text = decodeAs(bytes, WESTERN);
  const western = new Set<string>();
  // A byte is a character here, so a word's place in the text is its place in the file.
  for (const { 0: word, index } of text.matchAll(/(?:[a-z]|[^\p{ASCII}\u00a0]){1,100}/giu)) {
    if (/^[a-z]+$/i.test(word)) continue;
    if (western.has(word) || looksWestern(word)) {
      western.add(word);
      continue;
    }
    const own = bytes.subarray(index, index + word.length);
    const where = `line ${lineAt(text, index)}`;
    if (isUtf8(own)) throw new JcError("INVALID_INPUT", `${name} mixes UTF-8 (${where}) with a code page`, SAVE_AGAIN);
    const readings = OFFERED.map((page) => [page, decodeAs(own, page)] as const).flatMap(([page, reading]) =>
      reading.includes("\uFFFD") ? [] : `--encoding ${page} for ${quoted(reading, 40)}`,
    );
    const remedy = `Add the flag that reads ${where} rightly: ${readings.join(", ")}. Or save it again as "CSV UTF-8".`;
    throw new JcError("INVALID_INPUT", `${name} is not UTF-8 or UTF-16 text, and its code page is not clear`, remedy);
  }
  const samples = [...western].slice(0, MOST_SAMPLES).map((word) => quoted(word, 40));
  const gives = samples.length > 0 ? `, which gives ${samples.join(", ")}` : "";
  const note = `The file is not UTF-8, and was read as Windows-1252${gives}. If that is wrong, name its code page with --encoding.`;
  return { name, text: normalised(text, name), notes: [note] };
}

/** The text of a file that should be CSV. `encoding` is what the person says that it is. */
export function savedText(bytes: Buffer, name: string, encoding?: string): SavedText {
  const start = bytes.toString("latin1", 0, 200);
  const format = OTHER_FORMATS.find(([begins]) => begins.test(start))?.[1];
  if (format) throw new JcError("INVALID_INPUT", `${name} is ${format}, and not CSV text`, SAVE_PLAIN);
  const page = encoding === undefined ? undefined : encodingNamed(encoding);
  if (encoding !== undefined && !page) {
    const remedy = `Use utf-8, utf-16 or a code page, such as ${OFFERED.join(", ")}.`;
    throw new JcError("USAGE_ERROR", `--encoding ${quoted(encoding, 40)} is not known`, remedy);
  }
  const isUnicode = /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/.test(start) || bytes.includes(0) || isUtf8(bytes);
  if (page ? page.startsWith("utf-") : isUnicode) return { name, text: decodeText(bytes, name), notes: [] };
  if (!page) return asWestern(bytes, name);
  if (isUnicode && (!isAscii(bytes) || bytes.includes(0)))
    throw new JcError("INVALID_INPUT", `${name} is UTF-8 or UTF-16, and not ${page}`, "Leave out --encoding.");
  const text = decodeAs(bytes, page);
  const fault = text.search(/[\uFFFD\x80-\x9f]/);
  if (fault < 0) return { name, text: normalised(text, name), notes: [`The file was read as ${page}.`] };
  const remedy = 'Name another code page, or save it again as "CSV UTF-8".';
  throw new JcError("INVALID_INPUT", `${name} is not ${page} text (line ${lineAt(text, fault)})`, remedy);
}
