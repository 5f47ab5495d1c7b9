// Every published field of a user and of a device, so that the sandbox's records are as large as real ones.

import type { Row } from "./base-json.ts";

const each = (names: string, value: unknown): Row =>
  Object.fromEntries(names.split(/\s+/).map((name) => [name, value]));

/** The state of each of a user's second factors, given that of their authenticator app. */
export function mfaEnrollment(totpStatus: string): Row {
  const others = each("webAuthnStatus pushStatus smsStatus jcGoStatus", "NOT_ENROLLED");
  return { totpStatus, ...others, overallStatus: totpStatus };
}

/** What a new directory user starts with. */
export const NEW_USER: Row = {
  ...each("username email firstname middlename lastname displayname alternateEmail managedAppleId description", ""),
  ...each("company department jobTitle costCenter location employeeType external_dn external_source_type", ""),
  state: "STAGED",
  ...each(
    `activated suspended account_locked password_expired password_never_expires totp_enabled sudo passwordless_sudo
    enable_managed_uid enable_user_portal_multifactor disableDeviceMaxLoginAttempts externally_managed
    ldap_binding_user samba_service_user`,
    false,
  ),
  ...each(
    `account_locked_date password_date password_expiration_date external_password_expiration_date employeeIdentifier
    manager admin delegatedAuthority public_key`,
    null,
  ),
  allow_public_key: true,
  badLoginAttempts: 0,
  creationSource: "jumpcloud:api",
  mfa: { configured: false, exclusion: false },
  mfaEnrollment: mfaEnrollment("NOT_ENROLLED"),
  recoveryEmail: { address: "", verified: false },
  addresses: [],
  phoneNumbers: [],
  attributes: [],
  relationships: [],
  restrictedFields: [],
  ssh_keys: [],
  tags: [],
};

/** A user's Unix user and group numbers. */
export function unixIds(serial: number): Row {
  return { unix_uid: 5000 + serial, unix_guid: 5000 + serial };
}

const PLATFORMS = {
  darwin: { os: "Mac OS X", version: "15.3", arch: "arm64", hwVendor: "Apple Inc.", fileSystem: "apfs" },
  windows: { os: "Windows", version: "11 Pro", arch: "x86_64", hwVendor: "Example Computers", fileSystem: "NTFS" },
  linux: { os: "Ubuntu", version: "24.04", arch: "x86_64", hwVendor: "Example Computers", fileSystem: "ext4" },
  android: { os: "Android", version: "15", arch: "arm64", hwVendor: "Example Phones", fileSystem: null },
};

type Platform = keyof typeof PLATFORMS;

/** What a device reports of itself, and the settings that it starts with. */
export function deviceFields(osFamily: Platform, serial: number): Row {
  const platform = PLATFORMS[osFamily];
  const [major = "0", minor = "0"] = platform.version.match(/\d+/g) ?? [];
  const isMac = osFamily === "darwin";
  const hasAgent = osFamily !== "android";
  return {
    osFamily,
    ...platform,
    archFamily: platform.arch === "arm64" ? "arm64" : "amd64",
    osVersionDetail: {
      osName: platform.os,
      version: platform.version,
      major,
      minor,
      patch: "0",
      majorNumber: Number(major),
      minorNumber: Number(minor),
      patchNumber: 0,
      ...each("releaseName revision distributionName", ""),
    },
    templateName: `${osFamily}-${platform.arch}`,
    agentVersion: hasAgent ? "2.40.0" : "",
    remoteAssistAgentVersion: hasAgent ? "0.240.0" : "",
    ...each("description amazonInstanceID displayManager", ""),
    ...each("allowPublicKeyAuthentication allowSshPasswordAuthentication modifySSHDConfig", true),
    ...each("allowMultiFactorAuthentication allowSshRootLogin sshRootEnabled azureAdJoined isPolicyBound", false),
    ...each("agentHasFullDiskAccess hasServiceAccount", isMac),
    desktopCapable: isMac || osFamily === "windows",
    serviceAccountState: each("hasSecureToken passwordODValid passwordAPFSValid", isMac),
    secureLogin: { supported: isMac || osFamily === "windows", enabled: false },
    mdm: { vendor: "none" },
    domainInfo: { partOfDomain: false, domainName: "" },
    remoteIP: `198.51.100.${serial}`,
    networkInterfaces: [
      { name: "lo", family: "IPv4", address: "127.0.0.1", internal: true },
      { name: "en0", family: "IPv4", address: `192.0.2.${100 + serial}`, internal: false },
      { name: "en0", family: "IPv6", address: `2001:db8::${serial}`, internal: false },
    ],
    systemTimezone: 0,
    systemInsights: { state: hasAgent ? "enabled" : "disabled" },
    policyStats: each("duplicate failed pending success total unsupportedOs", 0),
    provisionMetadata: { provisioner: { type: "administrator" } },
    primarySystemUser: { id: null },
    builtInCommands: ["erase", "lock", "restart", "shutdown"].map((name) => ({ type: "security", name })),
    userMetrics: [{ userName: "localadmin", admin: true, managed: false, suspended: false, secureTokenEnabled: isMac }],
    sshdParams: hasAgent ? [{ name: "PermitRootLogin", value: "no" }] : [],
    connectionHistory: [],
    attributes: [],
    tags: [],
  };
}
