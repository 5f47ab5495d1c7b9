// Opens a link in the person's own browser.

import { delimiter } from "node:path";
import type { Host } from "./base-host.ts";

type Desktop = Pick<Host, "env" | "platform">;

/** The command that opens a page, where `%s` is its link: the first of `BROWSER`'s that exists, or the system's own. */
export function browserCommand({ env, platform }: Desktop): string[] | undefined {
  const chosen = (env.BROWSER ?? "").split(delimiter).filter((entry) => entry.trim());
  const usual: Record<string, string[][]> = {
    darwin: [["open"]],
    win32: [["rundll32", "url.dll,FileProtocolHandler"]],
  };
  const unix = [["wslview"], ...(env.DISPLAY || env.WAYLAND_DISPLAY ? [["xdg-open"]] : [])];
  const candidates = chosen.flatMap((entry) => [[entry], entry.trim().split(/\s+/)]);
  for (const [name = "", ...args] of chosen.length > 0 ? candidates : (usual[platform] ?? unix)) {
    const program = Bun.which(name, { PATH: env.PATH ?? "" });
    if (program) return [program, ...args, ...(args.some((arg) => arg.includes("%s")) ? [] : ["%s"])];
  }
  return undefined;
}

/**
 * Opens a link without a shell, and without jc's variables or streams. Resolves to false if that failed; a browser
 * that stays open leaves it pending.
 */
export async function openBrowser(desktop: Desktop, link: string): Promise<boolean> {
  const command = browserCommand(desktop)?.map((word, index) => (index === 0 ? word : word.replaceAll("%s", link)));
  if (!command) return false;
  const env = Object.fromEntries(Object.entries(desktop.env).filter(([name]) => !name.startsWith("JC_")));
  try {
    const child = Bun.spawn(command, { env, stdio: ["ignore", "ignore", "ignore"], detached: true });
    child.unref();
    return (await child.exited) === 0;
  } catch {
    return false;
  }
}
