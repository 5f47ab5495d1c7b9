// Reads the CBOR in which an authenticator describes a new passkey.

/** The part of CBOR (RFC 8949) that authenticators write: no tags, floats or indefinite lengths. */
export type Cbor = number | string | boolean | null | Buffer | Cbor[] | Map<number | string, Cbor>;

const DEEPEST = 8;
const SIMPLE = new Map<number, Cbor>([
  [20, false],
  [21, true],
  [22, null],
]);

type CborItem = { value: Cbor; end: number };

/** The item that starts at an offset, and where it ends; undefined for anything malformed or outside that part. */
export function readCbor(bytes: Buffer, start = 0, depth = 0): CborItem | undefined {
  const first = bytes[start];
  if (first === undefined || depth > DEEPEST) return undefined;
  const major = first >> 5;
  const info = first & 31;
  const width = info < 24 ? 0 : 2 ** (info - 24);
  let end = start + 1 + width;
  if (width > 4 || end > bytes.length) return undefined;
  const count = width === 0 ? info : bytes.readUIntBE(start + 1, width);
  if (major <= 1) return { value: major === 0 ? count : -1 - count, end };
  if (major === 7) return SIMPLE.has(info) ? { value: SIMPLE.get(info) ?? null, end } : undefined;
  // Each element takes at least a byte, so a length beyond the input is refused before anything is built.
  if (major === 6 || count > bytes.length - end) return undefined;
  if (major <= 3) {
    const content = bytes.subarray(end, end + count);
    return { value: major === 2 ? content : content.toString(), end: end + count };
  }
  const items: Cbor[] = [];
  while (items.length < (major === 4 ? count : 2 * count)) {
    const item = readCbor(bytes, end, depth + 1);
    if (!item) return undefined;
    items.push(item.value);
    end = item.end;
  }
  if (major === 4) return { value: items, end };
  const map = new Map<number | string, Cbor>();
  for (let at = 0; at < items.length; at += 2) {
    const key = items[at];
    if ((typeof key !== "number" && typeof key !== "string") || map.has(key)) return undefined;
    map.set(key, items[at + 1] ?? null);
  }
  return { value: map, end };
}
