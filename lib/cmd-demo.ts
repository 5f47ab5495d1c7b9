// `jc demo` shows the main job against an invented org.

import { EXIT } from "./base-errors.ts";
import type { Command } from "./cli-command.ts";

export const commands: Command[] = [
  {
    name: "demo",
    summary: "Watch an offboarding being killed half way, resumed, verified and undone, with no set-up.",
    unplannable: true,
    runsAlone: true,
    example: "jc demo",
    async run(_given, host) {
      const interruption = host.interruption();
      const { runDemo } = await import("./cmd-demo-story.ts");
      // Ctrl-C reaches the processes that the demo has started too.
      return runDemo(host).catch((error: unknown) => (interruption.aborted ? EXIT.interrupted : Promise.reject(error)));
    },
  },
];
