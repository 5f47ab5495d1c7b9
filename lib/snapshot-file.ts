// Writes a snapshot to one file, and checks such a file. It is gzip text: the header, then a line for each piece.

import { createReadStream, createWriteStream, rmSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import { fileTrouble, JcError, systemCode } from "./base-errors.ts";
import { renameOver } from "./base-files.ts";
import type { Snapshot } from "./snapshot-directory.ts";
import { type HashedHeader, hashOf, type Pieces, pieceOf, piecesIn, unseal, unusable } from "./snapshot-format.ts";

const CHUNK = 256 * 1024;
const LONGEST_LINE = 64 * 1024 * 1024;

/** Reads and checks every piece, and gives how many objects have been erased. */
export function checkWhole(pieces: Pieces, { header }: HashedHeader): number {
  return piecesIn(pieces, header).reduce((erased, { hash }) => erased + Number(pieceOf(pieces, hash) === null), 0);
}

/** Writes the file whole, for this user alone, or leaves what was there. */
export async function writeSnapshotFile({ sealed, pieces }: Snapshot, path: string): Promise<void> {
  function* chunks(): Generator<string> {
    let chunk = `${sealed.text}\n`;
    for (const { hash } of piecesIn(pieces, sealed.header)) {
      chunk += `${hash} ${pieceOf(pieces, hash)}\n`;
      if (chunk.length < CHUNK) continue;
      yield chunk;
      chunk = "";
    }
    yield chunk;
  }
  const draft = `${path}.${crypto.randomUUID()}.tmp`;
  try {
    await pipeline(chunks(), createGzip(), createWriteStream(draft, { mode: 0o600, flags: "wx", flush: true }));
    renameOver(draft, path);
  } catch (error) {
    if (error instanceof JcError) throw error;
    throw new JcError("GENERAL_ERROR", `cannot write ${path}: ${fileTrouble(error)}`, "Choose another file.");
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Checks that a file has every piece of its snapshot, each with its hash, and nothing else. */
export async function checkSnapshotFile(path: string): Promise<{ sealed: HashedHeader; erased: number }> {
  let sealed: HashedHeader | undefined;
  // Only the lists are kept. An object has been checked once its hash has.
  const found = new Map<string, string | null>();
  const takeIn = async (input: AsyncIterable<Buffer>): Promise<void> => {
    const decoder = new TextDecoder();
    let rest = "";
    for await (const bytes of input) {
      const lines = decoder.decode(bytes, { stream: true }).split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop() as string;
      if (rest.length > LONGEST_LINE) throw unusable("a line is too long to be a piece");
      for (const line of lines) {
        if (!sealed) {
          sealed = unseal(line);
          continue;
        }
        const hash = line.slice(0, line.indexOf(" "));
        const text = line.slice(hash.length + 1);
        if (text !== "null" && hashOf(text) !== hash) throw unusable("a piece does not have its hash");
        // A slice would keep all the text around it in memory.
        found.set(
          Buffer.from(hash).toString(),
          text === "null" ? null : text.startsWith("[") ? Buffer.from(text).toString() : "",
        );
      }
    }
    if (rest !== "") throw unusable("its last line is cut short");
  };
  await pipeline(createReadStream(path), createGunzip(), takeIn).catch((error: unknown) => {
    if (error instanceof JcError) throw error;
    if (systemCode(error)?.startsWith("Z_")) throw unusable(`${path} is not a whole gzip file`);
    throw new JcError(
      "CANNOT_CHECK",
      `cannot read ${path}: ${fileTrouble(error)}`,
      "Give a snapshot's file, or its ID.",
    );
  });
  if (!sealed) throw unusable(`${path} is empty`);
  const needed = [...piecesIn({ raw: (hash) => found.get(hash) }, sealed.header)];
  if (needed.some(({ hash }) => !found.has(hash))) throw unusable("a piece is missing");
  if (needed.length < found.size) throw unusable("it has a piece that is no part of it");
  return { sealed, erased: needed.filter(({ hash }) => found.get(hash) === null).length };
}
