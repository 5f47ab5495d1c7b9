// The roles, service accounts, alerts, reports and translation rules that the invented org starts with.

import type { Row } from "./base-json.ts";
import { asUuid, presignedLink } from "./sandbox-api-reports.ts";
import { type CollectionName, idFor, type SandboxOrg } from "./sandbox-org.ts";

const CREATED = "2025-01-06T09:00:00.000Z";
const LATER = "2025-06-02T09:00:00.000Z";
const FAR_AHEAD = "2099-01-01T00:00:00.000Z";
const BY_OBJECT_ID = ["serviceAccounts", "alerts", "healthRules", "ruleTemplates", "channels", "adRules"];
const BY_UUID = ["scheduledReports", "reportRuns"];

const first = (collection: CollectionName): string => idFor(collection, 1);
const search = (...include: string[]): Row => ({ fields: { include } });

const alert = (title: string, severity: string, status: string, device: number, sourceName: string): Row => ({
  title,
  severity: `ALERT_SEVERITY_${severity}`,
  status: `ALERT_STATUS_${status}`,
  category: "ALERT_CATEGORY_SYSTEM",
  sourceType: "ALERT_SOURCE_TYPE_DEVICE",
  sourceId: idFor("systems", device),
  sourceName,
  occurrencesCount: 1,
  description: "",
  remark: "",
  firstOccurredAt: CREATED,
  lastOccurredAt: status === "OPEN" ? LATER : CREATED,
});

const adRule = (source: string, destination: string, required: boolean): Row => ({
  parentId: first("activeDirectories"),
  source,
  destination,
  sourceType: "PATH",
  direction: "EXPORT",
  appliedOn: ["CREATE", "UPDATE"],
  required,
  editable: !required,
  default: required,
});

const windowsTemplate = (name: string, displayName: string, field: string, serial: number): Row => ({
  name,
  displayName,
  osMetaFamily: "windows",
  configFields: [{ id: idFor("policyTemplates", serial), name: field, displayType: "table" }],
});

const rows = (): Partial<Record<CollectionName, Row[]>> => ({
  roles: [
    { name: "Auditor", description: "Reads the directory", scopes: ["users.readonly"], isCustom: true },
    { name: "Administrator With Billing", scopes: ["administrators", "billing", "users", "systems"], isCustom: false },
    { name: "Help Desk", scopes: ["users", "systems.readonly"], isCustom: false },
    { name: "Read Only", scopes: ["users.readonly", "systems.readonly"], isCustom: false },
  ],
  serviceAccounts: [
    {
      name: "ci-pipeline",
      roleId: first("roles"),
      roleName: "Auditor",
      authType: "CLIENT_SECRET",
      status: "ACTIVE",
      createdAt: CREATED,
      expiresAt: FAR_AHEAD,
      authConfigList: [
        {
          authType: "CLIENT_SECRET",
          clientSecretConfig: {
            objectId: first("credentials"),
            clientId: "sandbox-client",
            lifetime: "365 Days",
            status: "ACTIVE",
            expiresAt: FAR_AHEAD,
          },
        },
      ],
    },
  ],
  alerts: [
    alert("Disk almost full", "HIGH", "OPEN", 3, "build-01"),
    alert("Agent offline", "MEDIUM", "OPEN", 4, "CAROL-WIN"),
    alert("Battery worn", "LOW", "RESOLVED", 1, "ALICE-MBP"),
    alert("Command failed", "LOW", "AUTO_RESOLVED", 3, "build-01"),
  ],
  alertOccurrences: [
    {
      id: undefined,
      parentId: first("alerts"),
      alertObjectId: first("alerts"),
      occurredAt: LATER,
      context: { used: 96 },
    },
  ],
  alertNotes: [
    {
      id: undefined,
      parentId: first("alerts"),
      alertNoteObjectId: first("alertNotes"),
      alertNote: "Looking into it",
      authorEmail: "admin@example.com",
      createdAt: LATER,
    },
  ],
  ruleTemplates: [
    {
      name: "Disk use",
      description: "A disk fills up",
      category: "RULE_CATEGORY_SYSTEM",
      type: "disk_use",
      ruleType: "RULE_TYPE_TEMPLATE_BASED",
      siRequired: true,
      configurations: [{ name: "threshold", label: "Percent", displayType: "DISPLAY_TYPE_NUMBER", required: true }],
    },
  ],
  healthRules: [
    {
      name: "Low disk space",
      templateObjectId: first("ruleTemplates"),
      ruleType: "RULE_TYPE_TEMPLATE_BASED",
      category: "RULE_CATEGORY_SYSTEM",
      severity: "RULE_SEVERITY_MEDIUM",
      status: "RULE_STATUS_ENABLED",
      alertsEnabled: true,
      notificationChannelObjectIds: [first("channels")],
      createdAt: CREATED,
      conditions: [{ eventType: "disk_use", filters: { threshold: 90 } }],
    },
  ],
  channels: [
    {
      name: "On-call",
      type: "CHANNEL_TYPE_WEBHOOK",
      enabled: true,
      description: "Pager",
      createdAt: CREATED,
      config: {
        webhook: {
          url: "https://pager.example.com/in/sandbox-address-secret",
          sslVerification: true,
          authType: "WEBHOOK_AUTH_TYPE_BEARER",
          authToken: "sandbox-channel-secret",
          customHeaders: [{ key: "X-Team", value: "sandbox-header-secret", masked: false }],
        },
      },
    },
    {
      name: "IT mailbox",
      type: "CHANNEL_TYPE_EMAIL",
      enabled: true,
      description: "",
      createdAt: CREATED,
      config: { email: { user: [{ address: "it@example.com", name: "IT" }] } },
    },
  ],
  reportTemplates: [
    {
      displayName: "Users to devices",
      description: "Who uses which device",
      resources: ["users", "devices"],
      searchRequest: search("user.username", "device.hostname"),
    },
  ],
  customReports: [
    {
      displayName: "Leavers",
      description: "Suspended users",
      resources: ["users"],
      updatedAt: CREATED,
      searchRequest: {
        ...search("user.email"),
        filters: [{ field: "user.state", operation: "equals", value: "SUSPENDED" }],
      },
    },
  ],
  builderReports: [
    {
      displayName: "Laptops by owner",
      description: "For the inventory",
      primaryObject: "device",
      secondaryObjects: ["user"],
      searchRequest: search("device.hostname", "user.email"),
      updatedAt: CREATED,
    },
  ],
  scheduledReports: [
    {
      displayName: "Weekly leavers",
      reportId: first("customReports"),
      reportType: "report_view",
      isActive: true,
      exportType: "csv",
      scheduleFrequency: "weekly",
      scheduleTime: "08:30",
      timeZone: "UTC",
      endDate: null,
      cronExpression: "30 8 * * 1",
      lastRunStatus: "completed",
      nextRunAt: FAR_AHEAD,
      recipients: [{ channelType: "email", value: ["people@example.com"] }],
    },
  ],
  reportRuns: [
    {
      scheduledReportId: asUuid(first("scheduledReports")),
      displayName: "Weekly leavers",
      status: "completed",
      startedAt: LATER,
      completedAt: LATER,
      rowCount: "1",
      artifactUrl: presignedLink("first"),
    },
  ],
  savedViews: [
    {
      name: "Stale laptops",
      source: "devices",
      columns: ["hostname", "os"],
      shared: true,
      isDefault: false,
      adminId: first("admins"),
      configuration: { sort: "lastContact", filters: [{ field: "active", operation: "BOOL", value: false }] },
    },
  ],
  adRules: [adRule("department", "department", false), adRule("email", "mail", true)],
  policyTemplates: [
    windowsTemplate("custom_oma_uri_mdm_windows", "Custom MDM (OMA-URI)", "uriList", 0x101),
    windowsTemplate("custom_registry_keys_policy_windows", "Custom Registry Keys", "customRegTable", 0x102),
  ],
});

/** Gives the org at least one of everything that JumpCloud's newer services hold. */
export function seedMonitoring(org: SandboxOrg): void {
  for (const [collection, seeds] of Object.entries(rows()) as [CollectionName, Row[]][]) {
    const stored: Row[] = org[collection];
    for (const seed of seeds) {
      const id = idFor(collection, stored.length + 1);
      const key = BY_OBJECT_ID.includes(collection) ? "objectId" : "id";
      stored.push({ [key]: BY_UUID.includes(collection) ? asUuid(id) : id, ...seed });
    }
  }
}
