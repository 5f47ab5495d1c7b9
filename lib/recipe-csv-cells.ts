// Reads one cell as its writer meant it, and notices a value that a spreadsheet or an export has spoilt.

import { quoted } from "./base-text.ts";

const SHEET_ERROR =
  /^(#(N\/A|NV|GETTING_DATA|(NAME|NOM)\?|(REF|VALUE|NUM|NULL?|DIV\/0|SPILL|FIELD|BLOCKED|CONNECT|BUSY|UNKNOWN|PYTHON|CALC|ERROR|WERT|BEZUG|ZAHL|VALEUR|NOMBRE)!)|Err:\d{3})$/;

/** What exports write for no value. The words of the second kind can be someone's name, as Null and Nan are. */
const NO_VALUE =
  /^([-–—_.?]+|n\/a|n\.\s?a\.?|k\.\s?a\.|\\N|[(<[](null|none|blank|empty|not set)[)>\]]|not (applicable|available|set|specified|assigned)|undefined|tb[acd])$/i;
const NO_VALUE_OR_NAME = /^(null|none|nil|nan|nat|unknown|blank|empty)$/i;

const DAMAGE: [RegExp, cause: string][] = [
  [/[^\P{Cc}\t\n]/u, "has a control character in it. Type it again"],
  [
    /^[-+]?\d([.,]\d+)?E\+\d{2,3}$/i,
    "is a number that a spreadsheet has rounded. Format the column as text, and enter it again",
  ],
  [SHEET_ERROR, "is a spreadsheet's error. Correct the formula, or empty the cell"],
  [/^#{3,}$/, "is a spreadsheet's error. Widen the column, or empty the cell"],
  [
    /^(System|Microsoft)\.[\w.`]+(\[.*\]|Collection)$/,
    "is PowerShell's name for a list. Join the list with -join ';' before Export-Csv",
  ],
  [
    /\uFFFD|Ã[\u0080-\u009f¡-¿‚ƒ„†‡ˆ‰‹ŒŸœ–˜]|â€|Å[‚„›¡¾™¼]/,
    'has letters that a wrong encoding has garbled. Export the file again as "CSV UTF-8"',
  ],
];

const YES = "true 1 yes y on enabled wahr ja vrai oui".split(" ");
const NO = "false 0 no n off disabled falsch nein faux non".split(" ");

/** A cell without the blanks around it and the invisible marks that come with pasting, and with plain spaces. */
export function tidied(cell: string): string {
  if (!/[^ -~]/.test(cell)) return cell.trim();
  return cell
    .replace(/[\u00a0\u2007\u202f]/g, " ")
    .replace(/[\cZ\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]/g, "")
    .trim()
    .normalize();
}

/**
 * The text of a cell that is marked as text, as `="00123"` and `'00123` are; undefined for any other. An apostrophe
 * before a letter is part of the value, as in 't Hart.
 */
export function markedText(cell: string): string | undefined {
  if (/^=".*"$/s.test(cell)) return cell.slice(2, -1).replaceAll('""', '"').trim();
  return /^'(?!\p{L})/u.test(cell) ? cell.slice(1).trim() : undefined;
}

/** What has happened to a value, as words that follow its column's name; undefined if it seems whole. */
export function damageOf(cell: string): string | undefined {
  const cause = DAMAGE.find(([sign]) => sign.test(cell))?.[1];
  return cause && `${quoted(cell, 60)} ${cause}`;
}

/** Whether a cell is what a formula gives when it fails. */
export const isSheetError = (cell: string): boolean => SHEET_ERROR.test(cell);

/** Whether a cell stands for no value. As a name, a word does so only as a program spells it. */
export function isPlaceholder(cell: string, isName = false): boolean {
  return NO_VALUE.test(cell) || (isName ? /^(NULL|null|NaN)$/ : NO_VALUE_OR_NAME).test(cell);
}

/** Yes or no, as people write it and as Excel does in English, German and French; undefined for anything else. */
export function yesOrNo(cell: string): boolean | undefined {
  const word = cell.toLowerCase();
  return YES.includes(word) || (NO.includes(word) ? false : undefined);
}
