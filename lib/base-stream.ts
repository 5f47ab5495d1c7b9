// Reads a stream in bounded memory, whole or by lines.

/** All of a stream's bytes, or undefined as soon as there are more than `most`. */
export async function readUpTo(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  most: number,
): Promise<Buffer | undefined> {
  const kept: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > most) return undefined;
    kept.push(chunk);
  }
  return Buffer.concat(kept);
}

/** The lines of UTF-8 text, in batches and in bounded memory: one longer than `longest` may come out in pieces. */
export async function* lineBatches(chunks: AsyncIterable<Uint8Array>, longest: number): AsyncGenerator<string[]> {
  const decoder = new TextDecoder();
  let rest = "";
  for await (const chunk of chunks) {
    const lines = decoder.decode(chunk, { stream: true }).split("\n");
    lines[0] = rest + lines[0];
    rest = lines.length === 1 && rest.length > longest ? "" : (lines.pop() ?? "");
    yield lines;
  }
  if (rest) yield [rest];
}
