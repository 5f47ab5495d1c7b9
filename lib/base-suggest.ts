// Finds the word that a mistyped one was meant to be.

/** Edits between two words, where swapping neighbours counts as one. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Number.POSITIVE_INFINITY;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const swap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(i - 2, j - 2) + 1 : Number.POSITIVE_INFINITY;
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1), swap));
    }
  }
  return at(a.length, b.length);
}

/** Whether two words are at most `reach` edits apart. */
export function isWithin(a: string, b: string, reach: number): boolean {
  if (Math.abs(a.length - b.length) > reach) return false;
  // Each letter that the other word lacks near its place costs an edit, which rules out most pairs cheaply.
  let strangers = 0;
  for (let i = 0; i < a.length && strangers <= reach; i++) {
    const found = b.indexOf(a.charAt(i), i - reach);
    if (found < 0 || found > i + reach) strangers++;
  }
  return strangers <= reach && distance(a, b) <= reach;
}

/** The known word closest to a mistyped one, if any is within `reach` edits. */
export function nearest(
  word: string,
  known: Iterable<string>,
  reach = Math.max(2, Math.floor(word.length / 3)),
): string | undefined {
  const typed = word.slice(0, 80).toLowerCase();
  let best: { word: string; edits: number } | undefined;
  for (const candidate of known) {
    const lower = candidate.toLowerCase();
    const begun = typed.length >= 3 && lower.startsWith(typed);
    const edits = Math.min(distance(typed, lower), begun ? 1.5 : Number.POSITIVE_INFINITY);
    if (edits <= reach && (!best || edits < best.edits)) best = { word: candidate, edits };
  }
  return best?.word;
}

/** `Did you mean "x"? ` (with its trailing space), or nothing when no known word is close. */
export function didYouMean(word: string, known: Iterable<string>): string {
  const match = nearest(word, known);
  return match === undefined ? "" : `Did you mean "${match}"? `;
}
