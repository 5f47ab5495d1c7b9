// Tells which operating system a device runs.

import type { Row } from "./base-json.ts";

const PLATFORMS = {
  ios: /\b(ios|ipados|tvos|iphone)\b/i,
  mac: /darwin|\bmac ?(os|\b)|\bos x\b/i,
  android: /android/i,
  windows: /windows/i,
  linux: /linux|ubuntu|debian|centos|red ?hat|fedora|rocky|mint|amazon|suse/i,
};

/** What a device runs, by `osFamily` or else `os`, either of which a record may lack. */
export function platformOf({ osFamily, os }: Row): keyof typeof PLATFORMS | undefined {
  const names = Object.keys(PLATFORMS) as (keyof typeof PLATFORMS)[];
  return names.find((name) => PLATFORMS[name].test(`${osFamily} ${os}`));
}
