// Finds the object that each file stands for: by its name, or else by the name that the file itself was given.

import { folded } from "./base-name-match.ts";
import { quoted } from "./base-text.ts";
import { described } from "./define-plan.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { pathsOf } from "./sync-export.ts";
import type { Mistakes, SyncFile } from "./sync-file.ts";
import { stemFor, stemIn } from "./sync-format.ts";

/** The names that an object has had, as far as they are known. */
export type FormerNames = (subject: Subject) => Promise<string[]>;

/** Whether a file is called after another name than the one in it. */
export const isMisnamed = ({ path, name }: SyncFile): boolean => stemIn(path).stem !== stemFor(name);

/** Two files may give one name only if their paths say that it is meant, as those of an export do. */
function refuseRepeats(files: SyncFile[], mistakes: Mistakes): void {
  for (const [first, ...others] of Map.groupBy(files, ({ name }) => folded(name)).values()) {
    const numbers = new Set(first && [stemIn(first.path).number]);
    for (const file of others) {
      const { stem, number } = stemIn(file.path);
      if (stem !== stemIn(first?.path ?? "").stem || numbers.has(number))
        mistakes.at(file, "name", `${first?.path} has the name ${quoted(file.name)} too`);
      numbers.add(number);
    }
  }
}

/** The object of each of a kind's files that has one. `all` are the kind's objects, in the order of their IDs. */
export async function matched(
  files: SyncFile[],
  all: Subject[],
  formerNames: FormerNames,
  mistakes: Mistakes,
): Promise<Map<SyncFile, Subject>> {
  const found = new Map<SyncFile, Subject>();
  const free = new Set(all);
  const paths = files[0] ? pathsOf(files[0].kind, all) : new Map<string, string>();
  const inOrder = files.toSorted((a, b) => stemIn(a.path).number - stemIn(b.path).number);
  refuseRepeats(inOrder, mistakes);

  /** Pairs files and objects that have the same key: in their order, or by their numbers where objects are left over. */
  function pair(ofFile: (file: SyncFile) => string, ofObject: (subject: Subject) => string | undefined): void {
    const objects = Map.groupBy(free, ofObject);
    const left = inOrder.filter((file) => !found.has(file));
    for (const [key, alike] of Map.groupBy(left, ofFile)) {
      const candidates = objects.get(key) ?? [];
      for (const [at, file] of alike.entries()) {
        const hasItsNumber = ({ id }: Subject): boolean =>
          stemIn(paths.get(id) ?? "").number === stemIn(file.path).number;
        const subject = candidates.length > alike.length ? candidates.find(hasItsNumber) : candidates[at];
        if (subject && free.delete(subject)) found.set(file, subject);
        else if (candidates.length > alike.length) {
          const names = candidates.map(({ id }) => paths.get(id)).join(" or ");
          mistakes.at(file, "name", `this could be more than one ${file.kind.noun}. Call the file ${names}.`);
        }
      }
    }
  }

  const stemOf = ({ path }: SyncFile): string => stemIn(path).stem;
  for (const spelled of [(name: string) => name.normalize(), folded])
    pair(
      ({ name }) => spelled(name),
      ({ name }) => spelled(name),
    );
  const settled = new Set([...found].flatMap(([file, subject]) => (isMisnamed(file) ? [] : subject)));
  for (const [file, subject] of found) {
    const other = isMisnamed(file) && all.find((each) => !settled.has(each) && stemFor(each.name) === stemOf(file));
    if (!other) continue;
    const text = `the file is called after ${described(other)}, but this name belongs to ${described(subject)}`;
    mistakes.at(file, "name", `${text}. Rename the file, or free the name in a sync of its own first.`);
  }
  // Only a file whose name was edited can stand for an object of another name.
  const ofEdited = (file: SyncFile): string => (isMisnamed(file) ? stemOf(file) : file.path);
  pair(ofEdited, ({ name }) => stemFor(name));
  const stems = new Set(files.filter((file) => isMisnamed(file) && !found.has(file)).map(stemOf));
  const former = new Map<Subject, string | undefined>();
  for (const subject of stems.size > 0 ? free : [])
    former.set(
      subject,
      (await formerNames(subject)).map(stemFor).find((stem) => stems.has(stem)),
    );
  pair(ofEdited, (subject) => former.get(subject));
  return found;
}
