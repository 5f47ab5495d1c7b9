import { JcError } from "./errors.ts";

/** Whether a host name or address can only mean this machine. */
export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

/** A URL that may be sent secrets: https, or plain http to loopback. The error names the setting, never its value. */
export function secureUrl(text: string, setting: string): URL {
  const url = URL.parse(text);
  if (url && (url.protocol === "https:" || (url.protocol === "http:" && isLoopback(url.hostname)))) return url;
  const found = url?.protocol === "http:" ? "plain http, which is allowed for loopback only" : "not an https URL";
  throw new JcError("CONFIG_ERROR", `${setting} is ${found}`, "Give a URL that starts with https://.");
}
