// Knows which fields a list's rows can have, so that a guessed one is an error and not an empty answer.

import { JcError } from "./base-errors.ts";
import { isRow, type Row } from "./base-json.ts";
import { isWithin } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";

const MOST_NEAR = 6;
const GROUP = `attributes email name type memberQuery memberQueryErrorFlags memberQueryExemptions membershipMethod
  memberSuggestionsNotify organizationObjectId suggestionCounts description`;
const MDM = `name organization apnsPushTopic depServerTokenState apnsCertExpiry@ depAccessTokenExpiry@ dep ades
  defaultSystemGroupID defaultIosUserEnrollmentDeviceGroupID allowMobileUserEnrollment serviceDiscoveryEnabled`;

/**
 * The fields in JumpCloud's descriptions, by route. JumpCloud leaves unset ones out, so rows alone cannot tell. `@` marks
 * a time. Below a field that has none listed, any name is taken.
 */
const PUBLISHED: Record<string, string> = {
  systemusers: `username email firstname middlename lastname displayname alternateEmail managedAppleId description
    company department jobTitle costCenter location employeeType employeeIdentifier manager organization state activated
    suspended account_locked account_locked_date@ created@ creationSource password_date@ password_expiration_date@
    password_expired password_never_expires external_dn external_password_expiration_date@ external_source_type
    externally_managed totp_enabled enable_user_portal_multifactor mfa.configured mfa.exclusion mfa.exclusionDays
    mfa.exclusionUntil@ mfaEnrollment.overallStatus mfaEnrollment.totpStatus mfaEnrollment.pushStatus
    mfaEnrollment.webAuthnStatus mfaEnrollment.smsStatus mfaEnrollment.jcGoStatus sudo passwordless_sudo unix_uid
    unix_guid enable_managed_uid ldap_binding_user samba_service_user allow_public_key public_key ssh_keys
    badLoginAttempts disableDeviceMaxLoginAttempts admin delegatedAuthority recoveryEmail addresses phoneNumbers
    attributes relationships restrictedFields tags`,
  systems: `hostname displayName description serialNumber active lastContact@ created@ organization os osFamily version
    osVersionDetail arch archFamily hwVendor fileSystem templateName agentVersion remoteAssistAgentVersion fde.active
    fde.keyPresent mdm domainInfo.partOfDomain domainInfo.domainName azureAdJoined amazonInstanceID remoteIP
    networkInterfaces connectionHistory systemTimezone systemInsights.state primarySystemUser userMetrics isPolicyBound
    policyStats provisionMetadata desktopCapable displayManager agentHasFullDiskAccess hasServiceAccount
    serviceAccountState secureLogin builtInCommands allowMultiFactorAuthentication allowPublicKeyAuthentication
    allowSshPasswordAuthentication allowSshRootLogin sshRootEnabled modifySSHDConfig sshdParams attributes tags`,
  users: `email firstname lastname created@ enableMultiFactor totpEnrolled role roleName suspended organization provider
    sessionCount usersTimeZone`,
  usergroups: GROUP,
  systemgroups: GROUP,
  policygroups: "name description email type attributes organizationObjectId",
  commands: `name description command commandType launchType listensTo organization schedule scheduleRepeatType trigger
    aiGenerated templatingRequired user shell sudo timeout timeToLiveSeconds`,
  "commands/results": `name command files organization requestTime@ responseTime@ response sudo system systemId user
    workflowId workflowInstanceId`,
  applications: `name displayLabel displayName description active beta color config created@ databaseAttributes learnMore
    logo organization sso ssoUrl parentApp aiReady`,
  "application-templates": `name displayLabel displayName active beta status color config isConfigured jit learnMore logo
    oidc provision sso ssoUrl test keywords`,
  radiusservers: `name authIdp mfa networkSourceIp organization tagNames tags userLockoutAction caCert caSource
    userPasswordExpirationAction userPasswordEnabled userCertEnabled deviceCertEnabled requireTlsAuth radsecEnabled
    requireRadsec`,
  activedirectories: `domain useCase groupsEnabled delegationState primaryAgent primaryImportAgent updatedAt@ permission
    organizationId`,
  applemdms: MDM,
  "applemdms/devices": `serialNumber udid osVersion depRegistered enrolled createdAt@ hasActivationLockBypassCodes
    modelFamily mdmOsFamily securityInfo deviceInformation`,
  "authn/policies": "name description type disabled monitorOnly effect targets conditions",
  "bulk/userstates": "scheduledJobId scheduledDate@ state systemUserId",
  directories: "name type oAuthStatus defaultDomain organizationId",
  iplists: "name description ips",
  ldapservers: "name userLockoutAction userPasswordExpirationAction",
  policies: "name notes template",
  "policies/policystatuses": `detail startedAt@ endedAt@ exitStatus policyID state stdErr stdOut success systemID
    userObjectId`,
  policytemplates: `name displayName description activation behavior deliveryTypes osMetaFamily state alert reference
    osRestrictions`,
  "saas-management/applications": `name catalog_app_id owner_user_id status access_restriction discovered_at@
    custom_restriction_message restriction_excluded_group_ids discovery_source_types`,
  "saas-management/application-licenses": "currency licenses costs renewal_date@ contract_term",
  softwareapps: "displayName organization createdAt@ updatedAt@ settings",
  alerts: `title description category severity status remark referenceId sourceId sourceName sourceType frequency objectId
    occurrencesCount lastOccurrenceContext createdAt@ updatedAt@ acknowledgedAt@ resolvedAt@ firstOccurredAt@
    lastOccurredAt@`,
};

/** The names that rows have below a prefix, two levels deep. */
function namesIn(rows: readonly unknown[], prefix = ""): string[] {
  const pairs = rows.filter(isRow).flatMap(Object.entries);
  return [...Map.groupBy(pairs, ([name]) => name)].flatMap(([name, same]) => {
    const values = same.map(([, value]) => value);
    return [prefix + name, ...(prefix ? [] : namesIn(values, `${name}.`))];
  });
}

/** Whether a value has a field, even an empty one, in itself or in an item of a list. */
export function hasField(value: unknown, field: string): boolean {
  if (Array.isArray(value)) return value.some((item) => hasField(item, field));
  if (!isRow(value)) return false;
  const [first = "", ...rest] = field.split(".");
  return Object.hasOwn(value, field) || (Object.hasOwn(value, first) && hasField(value[first], rest.join(".")));
}

/** What JumpCloud publishes of the fields of one list. */
export class PublishedFields {
  private readonly marked: string[];
  readonly names: string[];

  constructor(path: readonly string[]) {
    const route = path.filter((segment) => !/^(search|[\da-f]{24})$/i.test(segment)).join("/");
    this.marked = Object.hasOwn(PUBLISHED, route) ? (PUBLISHED[route]?.split(/\s+/) ?? []) : [];
    this.names = this.marked.map((name) => name.replace("@", ""));
  }

  /** Whether anything is known of this list. */
  get any(): boolean {
    return this.names.length > 0;
  }

  has(field: string): boolean {
    if (this.any && /^_?id$/.test(field)) return true;
    return this.names.some((name) => name === field || name.startsWith(`${field}.`) || field.startsWith(`${name}.`));
  }

  isTime(field: string): boolean {
    return this.marked.includes(`${field}@`);
  }

  /** The error for a field that is neither published nor in any of these rows, with the nearest that are. */
  lacking(field: string, use: "filter" | "sort", rows: readonly Row[]): JcError {
    const known = [...new Set([...this.names, ...namesIn(rows)])];
    const bare = (name: string): string => name.toLowerCase().replace(/[^a-z\d]/g, "");
    const typed = bare(field.slice(0, 80));
    const words = field
      .slice(0, 80)
      .split(/[^a-z\d]+|(?<=[a-z])(?=[A-Z])/)
      .map(bare)
      .filter((word) => word.length >= 3);
    const closeness = (name: string): number =>
      (isWithin(typed, bare(name), 2) ? 100 : 0) +
      words.reduce((sum, word, index) => sum + (bare(name).includes(word) ? 1 + 1 / (index + 1) : 0), 0);
    const near = known
      .filter((name) => closeness(name) > 0)
      .sort((a, b) => closeness(b) - closeness(a))
      .slice(0, MOST_NEAR);
    const all = [...new Set(known.map((name) => name.split(".")[0]))].sort().join(", ");
    return new JcError(
      use === "filter" ? "INVALID_FILTER" : "USAGE_ERROR",
      `this list has no field ${quoted(field)} to ${use} by`,
      near.length > 0 ? `The nearest are ${near.join(", ")}.` : `Its fields are ${all}.`,
    );
  }
}

/** The types of phone that JumpCloud lists for a user. */
export const PHONE_TYPES = ["work", "mobile", "work_mobile", "home", "work_fax"];
