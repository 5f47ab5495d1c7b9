// `jc completion` prints the completion script for a shell.

import { EXIT, JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import type { Command } from "./cli-command.ts";

/** Each script asks the program itself, so it never goes out of date. */
const SCRIPTS = new Map([
  [
    "bash",
    `_jc() {
  local IFS=$'\\n'
  COMPREPLY=($(jc __complete "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _jc jc
`,
  ],
  [
    "zsh",
    `#compdef jc
_jc() {
  local -a found
  found=(\${(f)"$(jc __complete "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -- $found; else _files; fi
}
if [[ $funcstack[1] == _jc ]]; then _jc "$@"; else compdef _jc jc; fi
`,
  ],
  [
    "fish",
    `function __jc_complete
    set -l partial (commandline -ct)
    set -l found (jc __complete (commandline -opc)[2..] "$partial" 2>/dev/null)
    if set -q found[1]
        printf '%s\\n' $found
    else
        __fish_complete_path "$partial"
    end
end
complete -c jc -f -a '(__jc_complete)'
`,
  ],
]);

export const commands: Command[] = [
  {
    name: "completion",
    summary: "Print the script that completes jc's commands and flags in a shell.",
    operands: ["<bash|zsh|fish>"],
    readsOnly: true,
    example: 'eval "$(jc completion bash)"\neval "$(jc completion zsh)"\njc completion fish | source',
    async run({ operands: [shell = ""] }, host) {
      const script = SCRIPTS.get(shell);
      if (!script)
        throw new JcError("USAGE_ERROR", `there is no completion for ${quoted(shell)}`, "Use bash, zsh or fish.");
      await host.stdout.write(script);
      return EXIT.ok;
    },
  },
];
