// `jc demo` shows the main job against an invented org.

import type { Command } from "./cli-command.ts";
import { withSandbox } from "./cmd-sandbox.ts";

export const commands: Command[] = [
  {
    name: "demo",
    summary: "Watch an agent's change being planned, made, signed and verified, with no set-up.",
    unplannable: true,
    runsAlone: true,
    example: "jc demo",
    run(_given, host) {
      host.interruption();
      return withSandbox({}, async (sandbox, folder) =>
        (await import("./cmd-demo-story.ts")).runDemo(sandbox, folder, host),
      );
    },
  },
];
