// Goes through a workbook's XML tag by tag. A tree of it, as `Bun.XML` makes, would take many times its size.

/** A tag, without its namespace. That of an empty element both opens and closes. */
export interface XmlTag {
  name: string;
  opens: boolean;
  closes: boolean;
  attributes: string;
  /** What stands between it and the next tag, as it is written. */
  after: string;
}

const TAG = /<(\/?)(?:[\w.-]{1,99}:)?([\w.-]{1,99})([^<>"']*(?:(?:"[^<"]*"|'[^<']*')[^<>"']*){0,200})>([^<]*)/y;
const ATTRIBUTE = /\s(?:[\w.-]{1,99}:)?([\w.-]{1,99}) ?= ?(?:"([^"]*)"|'([^']*)')/g;
const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };
/** More than a sheet within the limits has, and few enough to go through in seconds. */
const MOST_TAGS = 8_000_000;
const SKIPPED = { "<?": "?>", "<!--": "-->" };

/** Text as it is meant. Excel writes a character that XML cannot hold as `_x000D_`. */
export function unescaped(text: string): string {
  if (!/&|_x/.test(text)) return text;
  return text
    .replace(/&(?:(amp|lt|gt|quot|apos)|#(x[\da-fA-F]{1,6}|\d{1,7}));/g, (_, name, code) => {
      return ENTITIES[name] ?? String.fromCodePoint(Math.min(Number(`0${code}`), 0x10ffff));
    })
    .replace(/_x([\da-fA-F]{4})_/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
}

export function attributesOf({ attributes }: XmlTag): Partial<Record<string, string>> {
  const found: Record<string, string> = {};
  for (const [, name = "", double, single] of attributes.matchAll(ATTRIBUTE))
    found[name] = unescaped(double ?? single ?? "");
  return found;
}

/** Whether an attribute says yes. */
export const isSet = (value: string | undefined): boolean => value === "1" || value === "true";

/** The tags of a document. It throws `fault` for one that is cut short, or that has a document type. */
export function* tagsOf(xml: string, fault: Error): Generator<XmlTag> {
  const past = (mark: string, from: number): number => {
    const end = xml.indexOf(mark, from);
    if (end < 0) throw fault;
    return end + mark.length;
  };
  let count = 0;
  for (let at = xml.indexOf("<"); at >= 0; at = xml.indexOf("<", at + 1)) if (++count > MOST_TAGS) throw fault;
  let depth = 0;
  for (let at = xml.indexOf("<"); at >= 0; at = xml.indexOf("<", at)) {
    TAG.lastIndex = at;
    const found = TAG.exec(xml);
    if (!found) {
      const end = Object.entries(SKIPPED).find(([start]) => xml.startsWith(start, at))?.[1];
      if (!end) throw fault;
      at = past(end, at);
      continue;
    }
    const attributes = found[3] ?? "";
    const opens = found[1] === "";
    const closes = !opens || attributes.endsWith("/");
    let after = found[4] ?? "";
    at = TAG.lastIndex;
    while (xml.startsWith("<![CDATA[", at)) {
      const end = past("]]>", at);
      const next = past("<", end) - 1;
      after += xml.slice(at + "<![CDATA[".length, end - "]]>".length).replaceAll("&", "&amp;") + xml.slice(end, next);
      at = next;
    }
    depth += Number(opens) - Number(closes);
    yield { name: found[2] ?? "", opens, closes, attributes, after: closes ? "" : after };
  }
  if (depth !== 0) throw fault;
}
