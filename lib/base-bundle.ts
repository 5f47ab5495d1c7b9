// Gives the scripts that run in a browser, each bundled from its `browser-*` files.

import { join } from "node:path";

/** The files in which a page's script begins. */
export const BROWSER_ENTRIES = ["browser-approval.ts", "browser-inbox.ts", "browser-view.ts"] as const;

type BrowserScript = (typeof BROWSER_ENTRIES)[number];

/** The build defines this, since an executable has no sources. */
declare const BUNDLED_SCRIPTS: Record<BrowserScript, string> | undefined;

const made = new Map<BrowserScript, Promise<string>>();

/** A script to put inside a page. Run from source, jc bundles it at first use: Bun runs no macro in an installed package. */
export async function browserScript(entry: BrowserScript): Promise<string> {
  if (typeof BUNDLED_SCRIPTS !== "undefined") return BUNDLED_SCRIPTS[entry];
  return made.getOrInsertComputed(entry, async () => {
    const entrypoints = [join(import.meta.dir, entry)];
    const { outputs } = await Bun.build({ entrypoints, target: "browser", format: "iife", minify: true });
    return (outputs[0] as Bun.BuildArtifact).text();
  });
}
