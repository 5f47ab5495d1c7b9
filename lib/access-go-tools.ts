// The Go jc's tools, by family, that may be missing here. A block list that was written for it may name them.

const CHANGES = "create update delete";
const ALL = `list get ${CHANGES}`;

const FAMILIES = {
  ad_translation_rules: `list recommendations bulk preview ${CHANGES}`,
  alerts: "list get stats occurrences notes add_note status delete bulk_delete bulk_update",
  apple_mdm_payloads: "search show template create_policy",
  auth_policies: "simulate blast_radius",
  bundle: "list show status apply",
  compliance: "view",
  dashboard: "view",
  device: "view",
  health_rule_templates: "list get",
  health_rules: `${ALL} stats status`,
  insights: "view",
  notification_channels: ALL,
  recipe: "list run runner_view",
  reports: "export templates_list templates_get saved_list saved_get",
  reports_builder: ALL,
  reports_custom: ALL,
  reports_scheduled: `${ALL} trigger runs run_get`,
  roles: ALL,
  saved_views: ALL,
  search: "users systems commands command_results",
  service_accounts: "list get create delete rotate revoke",
  user: "view",
  windows_mdm: "oma_uri_create_policy registry_create_policy csp_search csp_show csp_template",
};

export const GO_TOOLS: readonly string[] = Object.entries(FAMILIES).flatMap(([family, verbs]) =>
  verbs.split(" ").map((verb) => `${family}_${verb}`),
);
