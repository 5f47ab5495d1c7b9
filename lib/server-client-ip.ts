// Finds a client's address, and the scheme that it used, behind trusted proxies.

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

/** What trusted proxies say of a request. `socket` is the address of its connection. */
export interface Forwarding {
  /**
   * `X-Forwarded-For` is read from the right, and only for as long as a trusted proxy wrote it: whatever stands further
   * left is the client's own word.
   */
  clientIp(socket: string, forwardedFor: string | null): string;
  /** The first scheme in `X-Forwarded-Proto`, which is the client's. It decides only what that client is told. */
  scheme(socket: string, forwardedProto: string | null): string | undefined;
}

/** Reads the forwarding headers of these addresses and ranges, which it checks. */
export function forwardingBy(proxies: string[]): Forwarding {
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
  const trusts = (address: string | undefined): boolean => !!address && trusted.check(address, familyOf(address));
  return {
    clientIp(socket, forwardedFor) {
      let client = plainAddress(socket);
      for (const hop of forwardedFor?.split(",").reverse() ?? []) {
        const earlier = trusts(client) && plainAddress(hop);
        if (!earlier) break;
        client = earlier;
      }
      return client ?? socket;
    },
    scheme(socket, forwardedProto) {
      const scheme = /^(https?)\s*(,|$)/i.exec(forwardedProto ?? "")?.[1];
      return scheme && trusts(plainAddress(socket)) ? scheme.toLowerCase() : undefined;
    },
  };
}
