// Gathers what is wrong with a file, so that it is all said at once and by line.

import { Problems } from "./base-errors.ts";
import { counted } from "./base-text.ts";

/** `line 4`, or `lines 2-9, 14`. */
export function linesInWords(lines: readonly number[]): string {
  const all = new Set(lines.toSorted((a, b) => a - b));
  const runs = [...all].flatMap((first) => {
    if (all.has(first - 1)) return [];
    let last = first;
    while (all.has(last + 1)) last++;
    return last === first ? `${first}` : `${first}-${last}`;
  });
  return `line${all.size === 1 ? "" : "s"} ${runs.join(", ")}`;
}

/** The problems of one file. One that several lines share is said once. */
export class LineProblems {
  private readonly byText = new Map<string, number[]>();
  private readonly lines = new Set<number>();

  constructor(private readonly file: string) {}

  add(line: number, problem: string): void {
    this.lines.add(line);
    if (!this.byText.get(problem)?.push(line)) this.byText.set(problem, [line]);
  }

  /** Whether that line has a problem or, with none given, whether any has. */
  has(line?: number): boolean {
    return line === undefined ? this.lines.size > 0 : this.lines.has(line);
  }

  /** The error that names them all, in the order of the file. */
  error(remedy = "Correct these, and run the command again."): Problems {
    const found = [...this.byText].sort(([, [a = 0]], [, [b = 0]]) => a - b);
    return new Problems(
      "INVALID_INPUT",
      `nothing was changed, because ${this.file} has ${counted(found.length, "problem")}`,
      found.map(([problem, lines]) => `${linesInWords(lines)}: ${problem.replace(/\.$/, "")}.`),
      remedy,
    );
  }
}
