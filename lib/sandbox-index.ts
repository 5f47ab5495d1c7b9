// Remembers what has been worked out from the sandbox's long lists, so that a large org answers as quickly as a small one.

/** A shorter list is gone through each time, and so may be edited in place. */
const LONG_LIST = 3000;

interface Remembered {
  length: number;
  last: unknown;
  values: Map<string, unknown>;
}

let remembered = new WeakMap<object, Remembered>();

/** To be called when an org may have changed. A list that grows or shrinks is noticed without it. */
export function forgetIndexes(): void {
  remembered = new WeakMap();
}

/** What `work` gives, which must follow from the list and the name alone. */
export function workedOut<T>(list: readonly unknown[], name: string, work: () => T): T {
  if (list.length < LONG_LIST) return work();
  let known = remembered.get(list);
  if (!known || known.length !== list.length || known.last !== list.at(-1)) {
    known = { length: list.length, last: list.at(-1), values: new Map() };
    remembered.set(list, known);
  }
  return known.values.getOrInsertComputed(name, work) as T;
}

/** The items that have a key among theirs, in order. `name` stands for `keysOf`. */
export function having<T>(list: readonly T[], name: string, keysOf: (item: T) => unknown[], key: unknown): T[] {
  if (list.length < LONG_LIST) return list.filter((item) => keysOf(item).includes(key));
  const index = workedOut(list, name, () => {
    const byKey = new Map<unknown, T[]>();
    for (const item of list) for (const each of keysOf(item)) byKey.getOrInsert(each, []).push(item);
    return byKey;
  });
  return index.get(key) ?? [];
}
