// Estimates from its text what a YAML document's aliases add to it, since the parser copies as it reads.

const MARK = /(?<![^\s[{,:])([&*])([^\s[\]{},]+)/g;
const FLOW_PART = /"(?:[^"\\]|\\.)*"|'(?:[^']|'')*'|[[\]{}]/gs;

/** Where a value in quotes or brackets ends. */
function flowEnd(text: string, start: number): number {
  let depth = 0;
  FLOW_PART.lastIndex = start;
  for (let part = FLOW_PART.exec(text); part; part = FLOW_PART.exec(text)) {
    depth += Number("[{".includes(part[0])) - Number("]}".includes(part[0]));
    if (depth <= 0) return FLOW_PART.lastIndex;
  }
  return text.length;
}

/** The text of the value whose anchor ends at `start`: up to its closing mark, or the next line that is not under it. */
function anchored(text: string, start: number): string {
  if (/^\s*["'[{]/.test(text.slice(start, start + 200))) return text.slice(start, flowEnd(text, start));
  const lead = text.slice(text.lastIndexOf("\n", start - 1) + 1, start);
  const indent = lead.search(/[^ ]/);
  const isAlone = lead[indent] === "&" || lead.startsWith("---");
  // A list may stand at the depth of its key.
  const sibling = lead[indent] === "-" ? "" : "(?!- )";
  const next = new RegExp(`\\n {0,${indent}}${sibling}[^\\s#]`, "g");
  next.lastIndex = start;
  return text.slice(start, isAlone ? undefined : next.exec(text)?.index);
}

/** Whether the aliases in a text stand for more than so many characters. */
export function aliasesExceed(text: string, most: number): boolean {
  const anchors = new Map<string, { start: number; size?: number }>();
  const sizeOf = (value: string): number =>
    value
      .matchAll(MARK)
      .reduce((sum, [, sign, name = ""]) => sum + (sign === "*" ? (anchors.get(name)?.size ?? 0) : 0), value.length);
  let total = 0;
  for (const { 0: mark, 1: sign, 2: name = "", index } of text.matchAll(MARK)) {
    if (sign === "&") anchors.set(name, { start: index + mark.length });
    const anchor = sign === "*" && anchors.get(name);
    if (!anchor) continue;
    anchor.size ??= sizeOf(anchored(text, anchor.start));
    total += anchor.size;
    if (total > most) return true;
  }
  return false;
}
