// Reads IP addresses and ranges as numbers, so that one can be looked for in another.

/** Where IPv4 lies within IPv6, so that both spellings of an address are one number. */
const IPV4_MAPPED = 0xffffn << 32n;

const joined = (parts: string[], radix: number, bits: bigint): bigint =>
  parts.reduce((sum, part) => (sum << bits) + BigInt(Number.parseInt(part, radix)), 0n);

/** An address as a number; undefined for anything else. Loading `node:net` for this would slow every command's start. */
export function ipNumber(text: string): bigint | undefined {
  if (/^[\d.]+$/.test(text)) {
    return URL.parse(`http://${text}`)?.hostname === text ? IPV4_MAPPED + joined(text.split("."), 10, 8n) : undefined;
  }
  const [, start, dotted] = /^(.*:)([\d.]+\.\d+)$/.exec(text) ?? [];
  if (start && dotted) {
    const high = ipNumber(`${start}0:0`);
    const low = ipNumber(dotted);
    return high === undefined || low === undefined ? undefined : high + low - IPV4_MAPPED;
  }
  const plain = /^[\da-f:]+$/i.test(text) ? URL.parse(`http://[${text}]`)?.hostname.slice(1, -1) : undefined;
  if (plain === undefined) return undefined;
  const [head = [], tail = []] = plain.split("::").map((half) => half.split(":").filter(Boolean));
  return joined([...head, ...Array(8 - head.length - tail.length).fill("0"), ...tail], 16, 16n);
}

/** The first and last address of an address, a CIDR block or a from-to range; undefined for anything else. */
export function ipRange(text: string): [bigint, bigint] | undefined {
  const [, from = "", bits, to = from] = /^([^/-]+)(?:\/(\d{1,3})|-(.+))?$/.exec(text.replaceAll(" ", "")) ?? [];
  const first = ipNumber(from);
  const last = ipNumber(to);
  const isV6 = from.includes(":");
  const free = bits === undefined ? 0n : BigInt((isV6 ? 128 : 32) - Number(bits));
  if (first === undefined || last === undefined || free < 0n || isV6 !== to.includes(":")) return undefined;
  const mask = (1n << free) - 1n;
  return [first & ~mask, last | mask];
}
