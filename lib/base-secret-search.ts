// Finds known secrets again in a text, however they are escaped there, in time that grows only with its length.

/** Where a secret lies in a text. */
export interface Span {
  start: number;
  end: number;
  /**
   * How it was written: inside a URL, as a word, between quotes, or as the body of a key. It is `doubtful` where a
   * program might take it for something else, such as a host or a command.
   */
  form?: "url" | "word" | "quoted" | "key" | "doubtful";
  /** What stands before its `=`, with the `$` of a PowerShell variable. */
  name?: string;
}

/** A text with some escapes undone, and where each of its offsets is in the original. */
interface Unescaped {
  text: string;
  origin(offset: number): number;
}

/** A longer secret is recognised by this much of its start. */
const LONGEST_SOUGHT = 256;
/** So much of a secret at the very end of a message is taken for one that was cut short. */
const SHORTEST_START = 8;
const JSON_ESCAPE = /\\(?:u[\da-fA-F]{4}|["\\/bfnrt])/g;
/** One character in UTF-8. */
const PERCENT_ESCAPE =
  /%[0-7][\da-f]|%[cd][\da-f]%[89ab][\da-f]|%e[\da-f](?:%[89ab][\da-f]){2}|%f[0-4](?:%[89ab][\da-f]){3}/gi;

const fromJson = (found: string): string => JSON.parse(`"${found}"`);
const fromPercent = (found: string): string => Buffer.from(found.replaceAll("%", ""), "hex").toString();

/** A text without its percent-escapes. Those that are broken stay. */
export const percentDecoded = (text: string): string => text.replace(PERCENT_ESCAPE, fromPercent);

function unescaped(
  outer: Unescaped | undefined,
  pattern: RegExp,
  decode: (found: string) => string,
): Unescaped | undefined {
  if (!outer || outer.text.search(pattern) < 0) return undefined;
  const origins = new Uint32Array(outer.text.length + 1);
  let read = 0;
  let written = 0;
  const copyUpTo = (end: number): void => {
    while (read < end) origins[written++] = read++;
  };
  const text = outer.text.replace(pattern, (found: string, at: number) => {
    copyUpTo(at);
    const character = decode(found);
    origins.fill(at, written, written + character.length);
    read = at + found.length;
    written = written + character.length;
    return character;
  });
  copyUpTo(outer.text.length + 1);
  return { text, origin: (offset) => outer.origin(origins[Math.min(offset, text.length)] ?? 0) };
}

/** What `find` finds in a text as it is, and read as JSON text, as a URL and as a form's data. */
export function inEveryReading(text: string, find: (text: string) => Span[]): Span[] {
  const plain: Unescaped = { text, origin: (offset) => Math.min(offset, text.length) };
  const json = unescaped(plain, JSON_ESCAPE, fromJson);
  const url = unescaped(plain, PERCENT_ESCAPE, fromPercent);
  const spaced = text.includes("+") ? { ...plain, text: text.replaceAll("+", " ") } : undefined;
  const readings = [
    ...[plain, json, unescaped(json, JSON_ESCAPE, fromJson)],
    ...[url, unescaped(url, PERCENT_ESCAPE, fromPercent), unescaped(spaced, PERCENT_ESCAPE, fromPercent) ?? spaced],
  ];
  return readings
    .filter((reading) => reading !== undefined)
    .flatMap(({ text, origin }) =>
      find(text).map((span) => ({ ...span, start: origin(span.start), end: origin(span.end) })),
    );
}

/** Finds where secrets occur. `isCut` says that the text may end in the middle of one. */
export type SecretSearch = (text: string, isCut: boolean) => Span[];

/** A search for all of these secrets at once (Aho and Corasick, 1975), so that their number costs nothing. */
export function searchFor(secrets: Iterable<string>): SecretSearch {
  const edges = new Map<number, number>();
  const edge = (state: number, code: number): number => state * 0x10000 + code;
  // For each state: how much of a secret it has read, the state to fall back to, and the longest secret ending there.
  const depths = [0];
  const fallbacks = [0];
  const matches = new Map<number, { read: number; length: number }>();
  const step = (from: number, code: number): number => {
    let state = from;
    while (state > 0 && !edges.has(edge(state, code))) state = fallbacks[state] ?? 0;
    return edges.get(edge(state, code)) ?? 0;
  };
  let walks = [...secrets].map((secret) => ({ secret, state: 0 }));
  for (let depth = 1; walks.length > 0; depth++) {
    for (const walk of walks) {
      const code = walk.secret.charCodeAt(depth - 1);
      if (!edges.has(edge(walk.state, code))) {
        const fallback = depth === 1 ? 0 : step(fallbacks[walk.state] ?? 0, code);
        const inherited = matches.get(fallback);
        if (inherited) matches.set(depths.length, inherited);
        edges.set(edge(walk.state, code), depths.length);
        depths.push(depth);
        fallbacks.push(fallback);
      }
      walk.state = step(walk.state, code);
      if (depth < Math.min(walk.secret.length, LONGEST_SOUGHT)) continue;
      matches.set(walk.state, {
        read: depth,
        length: Math.max(walk.secret.length, matches.get(walk.state)?.length ?? 0),
      });
    }
    walks = walks.filter(({ secret }) => depth < Math.min(secret.length, LONGEST_SOUGHT));
  }
  return (text, isCut) => {
    const spans: Span[] = [];
    let state = 0;
    for (let at = 0; edges.size > 0 && at < text.length; at++) {
      state = step(state, text.charCodeAt(at));
      const match = matches.get(state);
      if (!match) continue;
      const start = at + 1 - match.read;
      const last = spans.at(-1);
      if (last && start >= last.start && start < last.end) last.end = Math.max(last.end, start + match.length);
      else spans.push({ start, end: start + match.length });
    }
    const begun = depths[state] ?? 0;
    if (isCut && begun >= SHORTEST_START) spans.push({ start: text.length - begun, end: text.length });
    return spans;
  };
}
