// Explains a failed signature where the log was copied through a wrong code page.

import { isUtf8 } from "node:buffer";
import { decodeAs } from "./base-code-pages.ts";

const CONSOLE_PAGES: Record<string, string> = { "code page 437": "cp437", "code page 850": "cp850" };
const OTHER_PAGES = ["windows-1252", "windows-1250", "windows-1251", "ibm866", "macintosh"];
const HIGH_BYTES = Uint8Array.from({ length: 128 }, (_, index) => 128 + index);
const REMEDY = "Copy the log again, byte for byte";

function highHalf(page: string): string {
  if (page === "ISO 8859-1") return String.fromCharCode(...HIGH_BYTES);
  return CONSOLE_PAGES[page]
    ? decodeAs(HIGH_BYTES, CONSOLE_PAGES[page])
    : new TextDecoder(page as "utf-8").decode(HIGH_BYTES);
}

/** The UTF-8 text that reads as `text` in a code page, if there is one. */
function misread(text: string, page: string): string | undefined {
  const high = highHalf(page);
  const bytes = Buffer.alloc(text.length);
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    const byte = code < 128 ? code : high.indexOf(text[at] as string) + 128;
    if (code >= 128 && byte < 128) return undefined;
    bytes[at] = byte;
  }
  return isUtf8(bytes) ? bytes.toString() : undefined;
}

/**
 * How a record whose signature fails was changed in copying, as a clause to follow "The record …"; undefined when
 * nothing points to that. A code page is named only when undoing it gives text that `verifies`.
 */
export function codePageTrouble(bytes: Buffer, verifies: (text: string) => boolean): string | undefined {
  if (!isUtf8(bytes)) return `is not UTF-8 text: it was damaged, or saved in a legacy code page. ${REMEDY}`;
  const text = bytes.toString();
  if (bytes.length > text.length) {
    for (const page of [...OTHER_PAGES, ...Object.keys(CONSOLE_PAGES), "ISO 8859-1"]) {
      const original = misread(text, page);
      if (original !== undefined && verifies(original)) {
        return `was changed by a wrong code page: its UTF-8 was read as ${page}. ${REMEDY}`;
      }
    }
    const composed = text.normalize("NFC");
    if (composed !== text && verifies(composed)) return `was changed by Unicode normalisation. ${REMEDY}`;
  }
  if (!/\uFFFD|[\w"? ]\?[\w?]|"\?/.test(text)) return undefined;
  return 'does not match its signature. It holds "?" or U+FFFD, which a wrong code page leaves in place of other letters';
}
