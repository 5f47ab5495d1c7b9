// Decodes text in the code pages that came before Unicode.

// The characters of bytes 128 to 255 in the DOS code pages, which `TextDecoder` lacks.
const DOS_PAGES: Record<string, string> = {
  cp437:
    "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐" +
    "└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00a0",
  cp850:
    "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐" +
    "└┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u00ad±‗¾¶§÷¸°¨·¹³²■\u00a0",
};

/** What people and Windows call the code pages that `TextDecoder` knows by another name. */
const OTHER_NAMES: Record<string, string> = {
  ansi: "windows-1252",
  macroman: "macintosh",
  cp10000: "macintosh",
  cp65001: "utf-8",
  cp874: "windows-874",
  cp932: "shift_jis",
  cp936: "gbk",
  cp949: "euc-kr",
  cp950: "big5",
  latin9: "iso-8859-15",
};

/** The usual name of an encoding, given any of its names or its Windows number; undefined for one that is not known. */
export function encodingNamed(given: string): string | undefined {
  const plain = given
    .toLowerCase()
    .replace(/[-_ ]/g, "")
    .replace(/^(?:ibm|windows)?(?=\d+$)/, "cp");
  if (Object.hasOwn(DOS_PAGES, plain)) return plain;
  for (const label of [Object.hasOwn(OTHER_NAMES, plain) ? OTHER_NAMES[plain] : given, plain]) {
    try {
      return new TextDecoder(label as "utf-8").encoding;
    } catch {}
  }
  return undefined;
}

/** Bytes as text in an encoding that `encodingNamed` has given. What is no character in it comes out as U+FFFD. */
export function decodeAs(bytes: Uint8Array, encoding: string): string {
  const high = DOS_PAGES[encoding];
  if (!high) return new TextDecoder(encoding as "utf-8").decode(bytes);
  return Buffer.from(bytes)
    .toString("latin1")
    .replace(/[\x80-\xff]/g, (byte) => high.charAt(byte.charCodeAt(0) - 128));
}
