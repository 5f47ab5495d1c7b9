const FLAGS = `account_locked activated allow_public disableDeviceMaxLoginAttempts enable_managed_uid
  enable_user_portal_multifactor externally_managed ldap_binding_user password_expired password_never_expires
  passwordless_sudo samba_service_user sudo suspended totp_enabled`.split(/\s+/);
const TEXTS = `company costCenter description displayname employeeIdentifier employeeType external_dn
  external_source_type firstname jobTitle lastname location managedAppleId manager middlename organization
  public_key alternateEmail`.split(/\s+/);
const DATES = "created password_date password_expiration_date account_locked_date external_password_expiration_date";

export const idOfUser = (index) => index.toString(16).padStart(24, "0");
export const nameOfUser = (index) => `user${String(index).padStart(6, "0")}`;

/** A user of real size, about 60 fields and 2 KB. Every third is in Sales. */
export function largeUser(index) {
  const [_id, username] = [idOfUser(index), nameOfUser(index)];
  const each = (names, value) => Object.fromEntries(names.map((name, at) => [name, value(name, at)]));
  return {
    ...{ _id, id: _id, username, email: `${username}@example.com`, state: "ACTIVATED" },
    department: index % 3 === 0 ? "Sales" : "Operations",
    ...each(FLAGS, (_, at) => (index + at) % 7 === 0),
    ...each(TEXTS, (name) => `${name.slice(0, 8)} ${index}`),
    ...each(DATES.split(" "), (_, at) => new Date(1.7e12 + index * 6e4 + at).toISOString()),
    ...{ unix_uid: 5000 + index, unix_guid: 5000 + index, badLoginAttempts: 0, creationSource: "jumpcloud:api" },
    ...{ relationships: [], ssh_keys: [], tags: [], restrictedFields: [] },
    addresses: [{ id: _id, type: "work", streetAddress: `${index} High Street`, locality: "Leeds", country: "GB" }],
    phoneNumbers: [{ id: _id, type: "mobile", number: `+44 7700 ${index}` }],
    attributes: [{ _id, name: "costCode", value: `E-${index}` }],
    mfa: { configured: true, exclusion: false },
    mfaEnrollment: { overallStatus: "ENROLLED", totpStatus: "ENROLLED", pushStatus: "NOT_ENROLLED" },
    recoveryEmail: { address: `${username}@example.org`, verified: true },
  };
}

/**
 * A sandbox's `intercept` that lists `users`, each as JSON text, quicker than the sandbox sorts so many. It ignores
 * filters and sorting. `before(skip)` sees each request first, and may answer it.
 */
export function listing(users, before = (_skip) => undefined) {
  return ({ path, query }) => {
    if (path !== "/api/systemusers") return undefined;
    const [skip, limit] = [Number(query.get("skip")), Number(query.get("limit"))];
    const page = () => `{"totalCount":${users.length},"results":[${users.slice(skip, skip + limit)}]}`;
    return before(skip) ?? new Response(page(), { headers: { "content-type": "application/json" } });
  };
}
