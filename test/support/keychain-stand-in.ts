import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratch } from "./scratch.ts";

/** Counts two steps for each write, before and after its effect, and kills the caller at step `KILL_AT`. */
const PRELUDE = `#!/bin/sh
here=\${0%/*}
echo "$*" >> "$here/argv"
step() {
  [ -n "$KILL_AT" ] || return 0
  read -r count < "$here/steps"
  echo $((count + 1)) > "$here/steps"
  if [ $((count + 1)) = "$KILL_AT" ]; then kill -9 $PPID; exit 1; fi
}
# Starting cat for each call would double the time that these scripts take.
copy() { while IFS= read -r line; do printf '%s\\n' "$line"; done; printf %s "$line"; }
case $1 in store|clear|-i|delete-*) step; trap step EXIT ;; esac
[ -e "$here/hang" ] && exec sleep 60
`;

/** As in a real keyring, a lookup beside a store gets the old entry or the new, never an empty one. */
const SECRET_TOOL = `for account; do :; done
entry="$here/entry-$account"
case $1 in
  lookup) [ ! -e "$here/locked" ] && [ -e "$entry" ] && copy < "$entry" ;;
  search) [ ! -e "$entry" ] || echo "[/1]" ;;
  store) if [ -e "$here/locked" ]; then echo "locked" >&2; exit 1; fi; copy > "$here/new-$$"; mv "$here/new-$$" "$entry" ;;
  clear) rm -f "$entry" ;;
esac
`;

/** What `security` says last after any search that found nothing, whatever the cause. */
export const NOT_FOUND = "security: SecKeychainSearchCopyNext: The specified item could not be found in the keychain.";

/** As the real one may, interactive mode exits 0 even when its command failed. */
const SECURITY = `if [ "$1" = -i ]; then
  read -r line
  [ -e "$here/locked" ] && exit 0
  account=\${line#*-a \\'}
  printf %s "\${line##* -w }" > "$here/entry-\${account%\\' -w *}"
  exit 0
fi
[ -e "$here/locked" ] && { cat "$here/said" >&2; exit "$(cat "$here/locked")"; }
[ -e "$here/entry-$5" ] || { echo "${NOT_FOUND}" >&2; exit 44; }
case $1 in
  find-generic-password) cat "$here/entry-$5"; echo ;;
  delete-generic-password) rm "$here/entry-$5" ;;
esac
`;

/** `secret-tool` and macOS's `security` as scripts that keep entries in files. Give `env` to whatever should use them. */
export function standInKeychain() {
  const folder = scratch();
  const file = (name) => join(folder, name);
  const read = (name) => (existsSync(file(name)) ? readFileSync(file(name), "utf8") : undefined);
  writeFileSync(file("secret-tool"), PRELUDE + SECRET_TOOL, { mode: 0o700 });
  writeFileSync(file("security"), PRELUDE + SECURITY, { mode: 0o700 });
  return {
    env: { PATH: `${folder}:${process.env.PATH}` },
    store: (account, secret) => writeFileSync(file(`entry-${account}`), secret),
    lookup: (account) => read(`entry-${account}`),
    clear: (account) => rmSync(file(`entry-${account}`)),
    /** The command lines so far. */
    calls: () => read("argv")?.trimEnd().split("\n") ?? [],
    /** `code` is what `security` then exits with, after it has `said` this on standard error. */
    lock(code = 36, said = "") {
      writeFileSync(file("said"), said);
      writeFileSync(file("locked"), String(code));
    },
    unlock: () => rmSync(file("locked")),
    hang: () => writeFileSync(file("hang"), ""),
    /** The variables that make the next process die by `kill -9` at this step, counted from 1. */
    killAt(step) {
      writeFileSync(file("steps"), "0\n");
      return { KILL_AT: String(step) };
    },
  };
}
