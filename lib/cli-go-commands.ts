// Knows the commands of the Go jc that are not offered, so that a script that uses one is told where to look.

const NOT_OFFERED: Record<string, string> = {
  "": `access-cert agent-groups agents ai-gateway api ask bundle gcep google-emm identity-risk password-manager
    password-policies password-vault tui upgrade workday workflows`,
  admins: "email-subscriptions",
  "apple-mdm": `abm-devices ade-settings ade-tokens adue background-tasks clear-activation-lock clear-passcode
    clear-restrictions-password csr device device-lock erase lost-mode os-update payloads recovery-lock
    refresh-activation-lock refresh-dep-devices restart shutdown unenroll`,
  devices: "settings",
  insights: "interval reports siem",
  org: "features",
  "windows-mdm": "csp",
};

/** What to say of a word that follows `group` only in the Go jc. It is empty for any other word. */
export function goCommandHint(group: string[], word: string): string {
  const name = group.join(" ");
  return Object.hasOwn(NOT_OFFERED, name) && NOT_OFFERED[name]?.split(/\s+/).includes(word)
    ? 'Only the Go jc has it. "Not offered" in docs/moving-from-go.md says what to use instead. '
    : "";
}
