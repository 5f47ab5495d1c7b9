// Takes a long list through a tool a part at a time, so that it never has to be in memory whole.

import { JcError } from "./base-errors.ts";
import { defined, type Row } from "./base-json.ts";
import { freeSpentRows } from "./base-memory.ts";
import { Spool } from "./base-spool.ts";
import { type ListPart, type NextPart, PART_ROWS, type Page, type Window } from "./jumpcloud-skip-limit.ts";

type List = (window: Window) => Promise<Page>;

/**
 * Runs `list` once for each part, so that whatever it does to its rows is done to them all, and fetches one part ahead.
 * Returns false as soon as `list` does anything but hand its part on, as when it sorts the rows or reads a second list.
 */
async function* eachPart(list: List, { skip, limit }: Window): AsyncGenerator<ListPart, boolean> {
  let source: AsyncIterator<ListPart> | undefined;
  let ahead: Promise<IteratorResult<ListPart>> | undefined;
  let cut = false;
  for (;;) {
    const receipt = Symbol();
    let asked = 0;
    const nextPart: NextPart = async (open) => {
      const own = ++asked === 1;
      if (own) source ??= open();
      const part: ListPart = (await (own ? (ahead ?? source?.next()) : open().next()))?.value;
      cut ||= part.unfinished === true;
      return { ...part, receipt };
    };
    const page: ListPart = await list({ skip, limit: limit || Number.POSITIVE_INFINITY, nextPart });
    if (cut && (asked !== 1 || page.receipt !== receipt)) return false;
    if (page.unfinished) freeSpentRows();
    ahead = page.unfinished ? source?.next() : undefined;
    ahead?.catch(() => {});
    yield page;
    if (!page.unfinished) return true;
  }
}

/**
 * The rows that `list` gives for a window, in parts where it is long and `list` lends itself to that, and otherwise
 * whole. `sorted` holds the parts back until the last, which may yet show that JumpCloud's order is not the one asked for.
 */
export async function* listInParts(list: List, window: Window, sorted: boolean): AsyncGenerator<ListPart> {
  using held = new Spool();
  const parts = eachPart(list, window);
  let given = 0;
  let last: Row | undefined;
  let step = await parts.next();
  for (; !step.done; step = await parts.next()) {
    const part = step.value;
    if (sorted && part.unfinished) {
      held.add(part.rows);
    } else if (sorted) {
      for (const rows of held) yield { ...part, rows, unfinished: true };
      yield part;
    } else {
      given += part.rows.length;
      last = part.rows.at(-1) ?? last;
      yield part;
    }
  }
  if (step.value) return;
  const whole = await list(window);
  if (!Bun.deepEquals(whole.rows[given - 1], last)) {
    throw new JcError("API_ERROR", "the list changed while it was being read", "Try again.");
  }
  yield { ...whole, rows: whole.rows.slice(given) };
}

/** A window as one page. A long one gives its rows through `parts` only, so that no part can pass for the whole. */
export async function pageOf(parts: AsyncGenerator<ListPart>): Promise<Page> {
  let first: ListPart = { rows: [], total: 0, unfinished: true };
  while (first.unfinished && first.rows.length < PART_ROWS) {
    const part: ListPart = (await parts.next()).value;
    first = { ...part, rows: first.rows.concat(part.rows) };
  }
  const { rows, total, more, notes, fields, unfinished } = first;
  const about = defined({ total, notes, fields });
  if (!unfinished) {
    await parts.return(undefined);
    return { rows, ...about, ...(more && { more }) };
  }
  async function* all(): AsyncGenerator<Page> {
    yield { rows: rows.splice(0), ...about };
    yield* parts;
  }
  return inPartsOnly(about, all());
}

function inPartsOnly(about: Omit<Page, "rows">, parts: AsyncIterable<Page>): Page {
  return {
    get rows(): never {
      throw new JcError(
        "GENERAL_ERROR",
        "a list that comes in parts was read as if it were whole",
        "Please report this.",
      );
    },
    ...about,
    parts,
  };
}

/** Cuts a row down to what holds these fields. */
function narrowing(fields: readonly string[]): (row: Row) => Row {
  const names = [...new Set(fields.flatMap((field) => [field, field.replace(/\..*/s, "")]))];
  return (row) => Object.fromEntries(names.filter((name) => Object.hasOwn(row, name)).map((name) => [name, row[name]]));
}

/**
 * A window that is read to its end, for a caller who wants only some fields. The rest of each row is dropped as its
 * part comes, except in the first, against which the fields' names are checked. With `inParts`, the later rows wait
 * outside the heap, and the page gives its rows through `parts` only.
 */
export async function narrowPage(
  parts: AsyncIterable<ListPart>,
  fields: readonly string[],
  inParts: boolean,
): Promise<Page> {
  const narrow = narrowing(fields);
  const later = new Spool();
  const rows: Row[] = [];
  let about: Omit<Page, "rows"> = { total: 0 };
  let count = 0;
  try {
    for await (const { rows: own, total, more, notes, fields: known } of parts) {
      if (inParts && count > 0) later.add(own.map(narrow));
      else for (const row of own) rows.push(count === 0 ? row : narrow(row));
      count += own.length;
      about = defined({ total, notes, fields: known, more: more || undefined });
    }
  } catch (error) {
    later[Symbol.dispose]();
    throw error;
  }
  if (count === rows.length) return { rows, ...about };
  async function* all(): AsyncGenerator<Page> {
    using held = later;
    yield { rows: rows.splice(0), ...about };
    for (const batch of held) yield { rows: batch, ...about };
  }
  return inPartsOnly({ ...about, count }, all());
}
