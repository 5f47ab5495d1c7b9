// The fields that make up an object's configuration, for each kind that a restore or a sync can set or make.

/** What a field holds. A list of words gives its choices. */
export type FieldType = "text" | "flag" | "number" | "object" | "list" | readonly string[];

/** All of an object that can be written back. */
export interface Settings {
  /** In the order in which a file shows them. */
  fields: Record<string, FieldType>;
  /** Those that one cannot be made without. Left out where jc cannot make one. */
  needs?: readonly string[];
  /** Those that may be empty, and without a copy of which none is made again. */
  vital?: readonly string[];
  /** Those that only a create takes. */
  fixed?: readonly string[];
  /** Those that are emptied with null. */
  nullable?: readonly string[];
  /** The only keys that count in a field's object, or in each object of its list. */
  keys?: Record<string, readonly string[]>;
  /** The fields whose entries are set one by one, each with the key that tells a list's entries apart. */
  piecemeal?: Record<string, string>;
  /** The entries that are of no use without a secret. */
  withSecret?: readonly string[];
  /** What one that is made again lacks; or, without `needs`, why none can be. */
  loses?: string;
}

const all = (type: FieldType, names: string): Record<string, FieldType> =>
  Object.fromEntries(names.split(/\s+/).map((name) => [name, type]));

export const USER_SETTINGS: Settings = {
  fields: {
    ...all("text", "username email firstname middlename lastname displayname alternateEmail description company"),
    ...all("text", "department jobTitle costCenter location employeeType employeeIdentifier manager managedAppleId"),
    state: ["STAGED", "ACTIVATED", "SUSPENDED"],
    ...all("number", "unix_uid unix_guid"),
    ...all("flag", "enable_managed_uid sudo passwordless_sudo password_never_expires enable_user_portal_multifactor"),
    ...all("flag", "ldap_binding_user samba_service_user allow_public_key disableDeviceMaxLoginAttempts"),
    ...all("list", "attributes phoneNumbers addresses"),
  },
  needs: ["username", "email"],
  fixed: ["state", "passwordless_sudo"],
  nullable: ["manager"],
  keys: {
    attributes: ["name", "value"],
    phoneNumbers: ["type", "number"],
    addresses: "type streetAddress extendedAddress poBox locality region postalCode country".split(" "),
  },
  loses: "the password, MFA enrolment and SSH keys, and the identity that outside applications knew",
};

export const DEVICE_SETTINGS: Settings = {
  fields: {
    displayName: "text",
    ...all("flag", "allowSshPasswordAuthentication allowSshRootLogin"),
    ...all("flag", "allowMultiFactorAuthentication allowPublicKeyAuthentication"),
  },
  loses: "it must be enrolled again",
};

export const GROUP_SETTINGS: Settings = {
  fields: {
    ...all("text", "name description email"),
    attributes: "object",
    membershipMethod: ["NOTSET", "STATIC", "DYNAMIC_REVIEW_REQUIRED", "DYNAMIC_AUTOMATED"],
    memberQuery: "object",
    memberQueryExemptions: "list",
    memberSuggestionsNotify: "flag",
  },
  needs: ["name"],
  nullable: ["memberQuery"],
  keys: { memberQueryExemptions: ["id", "type"] },
};

export const COMMAND_SETTINGS: Settings = {
  fields: {
    ...all("text", "name description"),
    commandType: ["linux", "mac", "windows"],
    ...all("text", "command shell user"),
    sudo: "flag",
    ...all("text", "timeout launchType trigger listensTo schedule scheduleRepeatType"),
    ...all("number", "scheduleYear timeToLiveSeconds"),
    commandRunners: "list",
  },
  needs: ["name", "commandType", "command"],
  nullable: ["user", "shell"],
  loses: "any uploaded files, and past results",
};

export const POLICY_SETTINGS: Settings = {
  fields: { ...all("text", "name notes"), template: "object", values: "list" },
  needs: ["name", "template"],
  vital: ["values"],
  fixed: ["template"],
  keys: { template: ["id"], values: ["configFieldID", "value"] },
  piecemeal: { values: "configFieldID" },
};

export const POLICY_GROUP_SETTINGS: Settings = { fields: all("text", "name description"), needs: ["name"] };

export const AUTH_POLICY_SETTINGS: Settings = {
  fields: {
    ...all("text", "name description"),
    type: ["user_portal", "application", "ldap", "admin_portal"],
    ...all("flag", "disabled monitorOnly"),
    ...all("object", "effect targets conditions"),
  },
  needs: ["name", "type", "effect"],
  vital: ["targets", "conditions"],
  fixed: ["type"],
};

export const IP_LIST_SETTINGS: Settings = {
  fields: { ...all("text", "name description"), ips: "list" },
  needs: ["name"],
};

export const APPLICATION_SETTINGS: Settings = {
  fields: {
    ...all("text", "displayLabel name displayName description ssoUrl color learnMore"),
    active: "flag",
    ...all("object", "sso config"),
  },
  needs: ["displayLabel", "name", "ssoUrl"],
  fixed: ["name", "sso"],
  nullable: ["sso"],
  keys: { sso: ["type"] },
  piecemeal: { config: "" },
  withSecret: ["idpCertificate"],
  loses: "the certificate and key, the OIDC settings and client ID, and provisioning, so it must be connected again",
};

export const RADIUS_SETTINGS: Settings = {
  fields: all("text", "name networkSourceIp mfa userLockoutAction userPasswordExpirationAction"),
  loses: "its shared secret was not kept",
};
