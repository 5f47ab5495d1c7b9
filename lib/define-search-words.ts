// The words in which admins ask for things, where those are not the tools' own.

/** Words that mean one thing here, a group a line. */
export const SYNONYMS = `user person people employee staff colleague someone somebody account contractor intern worker
device laptop computer machine mac macbook imac pc workstation desktop host endpoint system fleet server
group team
list show display every enumerate see view browse
get detail fetch info information inspect profile
search find lookup look
create new make add register setup provision define
update change edit modify set rename adjust correct fix alter reword rotate
delete remove destroy purge rid drop decommission retire
suspend deactivate disable freeze block
activate reactivate reinstate unsuspend resume
erase wipe stolen factory
restart reboot
mfa 2fa totp otp authenticator multifactor factor
password passphrase
undo revert rollback reverse mistake
bind assign attach link connect grant give associate
unbind unassign detach unlink disconnect
application app sso saml oidc
admin administrator
command script shell bash powershell
run execute launch
event activity insight history
signin login logon authentication auth
failed failure fail unsuccessful
fde filevault bitlocker encryption encrypted unencrypted recovery
radius wifi vpn wireless
gsuite google workspace gmail
office365 microsoft m365 o365 entra azure
org organization organisation company tenant
member membership belong join
software package install
asset inventory
iplist ip cidr allowlist whitelist
license licence seat subscription
email mail
access reach permission entitlement
result output
alert alarm`;

/** Words that say what to do, and not to what. */
export const ACTIONS = `list show display see view get fetch find look search check create new make add register setup update
change edit modify set rename fix delete remove reset run send give take move put export last next week month tomorrow`;

/** Phrases, and the word that each stands for. */
export const PHRASES: [RegExp, string][] = [
  [/\b(sign|log)(s|ed|ged|ing|ging)?[ -]?(in|on|into)s?\b/g, "signin"],
  [/\b(two|multi|2)[ -]factor\b/g, "mfa"],
  [/\bwi-fi\b/g, "wifi"],
  [/\bactive directory\b/g, "ad"],
  [/\bconditional access\b/g, "auth policy"],
  [/\bsingle signin\b/g, "sso"],
  [/\broll(s|ed)? back\b/g, "undo"],
  [/\block(s|ing)? ((any|some|every)(one|body)|people|users|us) out\b/g, "blast radius"],
  [/\b(no|without|lack(s|ing)?|missing|not( \w+){1,3}?) (mfa|2fa)\b/g, "mfa posture"],
  [/\b(not |un)encrypted\b|\b(no|without) (disk )?(encryption|filevault|bitlocker)\b/g, "cleartext"],
  [/(\bnot|n['’]t)( been)? (seen|checked in|online|heard from)\b/g, "stale"],
  [/\blocked out\b|\bcan.?t get in\b/g, "lockout"],
  [/\b(turn|switch) off\b/g, "disable"],
  [/\b(turn|switch) on\b/g, "enable"],
  [/\bset up\b/g, "create"],
  [/\bhow many\b/g, "count"],
  [/\blast day\b|\blet go\b|\blaid off\b/g, "offboard"],
  [/\bon (leave|hold)\b/g, "suspend"],
];

/** By the start of a tool's name: what people say when they need it. */
export const OCCASIONS: Record<string, string> = {
  users_offboard: "leaver leaving left terminate fired quit departure resign deprovision exit shut cut",
  users_onboard: "hire joiner starter starting joining welcome",
  users_list: "who everyone department location office manager title working suspended locked headcount export",
  users_search: "called named surname spell",
  users_get: "email phone status",
  users_update: "promoted title manager report surname married name phone transfer moved department",
  users_suspend: "pause hold compromised phished hacked sabbatical temporarily cut",
  users_activate: "back return rehire restore enable",
  users_unlock: "lockout attempt wrong try",
  users_lock: "compromised hacked",
  users_reset_mfa: "phone lost code token enrol",
  users_reset_password: "forgot force leaked expire",
  users_ssh_keys: "pub rsa ed25519 authorize",
  users_access: "what reach use entitled",
  devices_list:
    "stale checked contact offline inactive os version windows linux encrypted cleartext outdated serial agent",
  devices_get: "serial version spec model",
  devices_lock: "lost missing misplaced taxi train screen",
  devices_update: "ssh root name",
  groups_add_member: "put move into",
  groups_user_members: "who",
  groups_remove_member: "take kick out off",
  graph_bind: "let allow access signin apply push deploy enforce application policy device",
  graph_unbind: "revoke stop access application policy device take away",
  commands_run: "push kick fire",
  commands_results: "work succeed exit error",
  insights_query: "who when happened yesterday night deleted changed did audit trail log",
  system_insights:
    "installed extension browser chrome firefox program patch disk battery uptime usb certificate memory osquery",
  policies: "screen firewall enforce configuration profile",
  auth_policies: "require restrict country office outside unmanaged trust rule",
  user_states: "schedule date later future tomorrow next monday friday month end",
  access_requests: "temporary sudo elevated hour right root",
  software: "deploy rollout push zoom slack chrome chocolatey vpp",
  saas_management: "shadow pay spend cost unused renewal",
  assets_accessories: "monitor keyboard mouse headset dock",
  custom_emails: "welcome activation invitation wording template",
  org_settings: "password complexity length expiry lockout rule",
  admins: "console portal helpdesk",
  apple_mdm: "push certificate apn dep enrolment",
  identity_providers: "okta federation federated idp external",
  directory_checks: "health compliance posture hygiene risk security audit weak without mfa cleartext",
  audit_search: "agent assistant approved week changed did",
  changes_apply: "bulk batch several multiple these",
};
