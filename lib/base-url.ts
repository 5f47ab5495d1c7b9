// Decides which addresses may be sent secrets.

import { JcError } from "./base-errors.ts";

/** Whether a host name or address can only mean this machine. */
export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

/** Whether a URL may be sent secrets: https, or plain http to loopback. */
export function isSecure({ protocol, hostname }: URL): boolean {
  return protocol === "https:" || (protocol === "http:" && isLoopback(hostname));
}

/** A URL that `isSecure`. The error names the setting, never its value. */
export function secureUrl(text: string, setting: string): URL {
  const url = URL.parse(text);
  if (url && isSecure(url)) return url;
  const found = url?.protocol === "http:" ? "plain http, which is allowed for loopback only" : "not an https URL";
  throw new JcError("CONFIG_ERROR", `${setting} is ${found}`, "Give a URL that starts with https://.");
}
