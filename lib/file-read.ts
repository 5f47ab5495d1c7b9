import { closeSync, openSync, readFileSync, readSync } from "node:fs";
import { systemCode } from "./errors.ts";

/** The bytes of a file from `start` up to `end`, or as many of them as there are. */
export function readRange(path: string, start: number, end: number): Buffer {
  const file = openSync(path, "r");
  try {
    const bytes = Buffer.allocUnsafe(end - start);
    return bytes.subarray(0, readSync(file, bytes, 0, bytes.length, start));
  } finally {
    closeSync(file);
  }
}

/** The text of a file that jc wrote itself. Undefined only when it is proven absent: any other trouble throws. */
export function readIfPresent(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if (systemCode(error) === "ENOENT") return undefined;
    throw error;
  }
}
