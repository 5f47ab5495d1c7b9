// Finds a client's address behind trusted proxies.

import { BlockList, isIP } from "node:net";
import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";

const familyOf = (address: string): "ipv4" | "ipv6" => (address.includes(":") ? "ipv6" : "ipv4");

/** An address without the brackets, port or IPv6 wrapping that it may come in. Undefined for anything else. */
function plainAddress(text: string): string | undefined {
  const address = text
    .trim()
    .replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2")
    .replace(/^::ffff:(?=\d+\.)/i, "");
  return isIP(address) && !address.includes("%") ? address : undefined;
}

/**
 * Finds a request's client from its socket's address and `X-Forwarded-For`. The header is read from the right, and
 * only for as long as a trusted proxy wrote it: whatever stands further left is the client's own word.
 */
export function clientIpFinder(proxies: string[]): (socket: string, forwardedFor: string | null) => string {
  const trusted = new BlockList();
  for (const proxy of proxies) {
    const [, text = "", bits] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(proxy) ?? [];
    const address = plainAddress(text);
    const width = address?.includes(":") ? 128 : 32;
    if (!address || Number(bits) > width) {
      const message = `the trusted proxy ${quoted(proxy)} is not an IP address or range`;
      throw new JcError("CONFIG_ERROR", message, "Give one such as 10.0.0.5 or 10.0.0.0/8.");
    }
    trusted.addSubnet(address, Number(bits ?? width), familyOf(address));
  }
  return (socket, forwardedFor) => {
    let client = plainAddress(socket);
    for (const hop of forwardedFor?.split(",").reverse() ?? []) {
      const earlier = client && trusted.check(client, familyOf(client)) && plainAddress(hop);
      if (!earlier) break;
      client = earlier;
    }
    return client ?? socket;
  };
}
