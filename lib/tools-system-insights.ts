// The tools for System Insights, the facts that the agent collects from each device.

import { JcError } from "./base-errors.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { arg } from "./define-args.ts";
import { FILTER, SORT } from "./define-family.ts";
import { type Tool, tool } from "./define-tool.ts";
import { resolve, termsWithIds } from "./directory-resolve.ts";
import { parseFilter } from "./jumpcloud-filter.ts";
import { DEVICE } from "./jumpcloud-kinds-plain.ts";
import { type Collection, queryAnyField } from "./jumpcloud-query.ts";

const TABLES = `alf alf_exceptions alf_explicit_auths appcompat_shims apps authorized_keys azure_instance_metadata
  azure_instance_tags battery bitlocker_info browser_plugins certificates chassis_info chrome_extensions connectivity
  crashes cups_destinations disk_encryption disk_info dns_resolvers etc_hosts firefox_addons groups ie_extensions
  interface_addresses interface_details kernel_info launchd linux_packages logged_in_users logical_drives
  managed_policies mounts os_version patches programs python_packages safari_extensions scheduled_tasks secureboot
  services shadow shared_folders shared_resources sharing_preferences sip_config startup_items system_controls
  system_info tpm_info uptime usb_devices user_groups user_ssh_keys userassist users wifi_networks wifi_status
  windows_security_center windows_security_products`.split(/\s+/);

function tableNamed(name: string): Collection {
  const table = name === "user_assist" ? "userassist" : name;
  if (!TABLES.includes(table)) {
    const remedy = `${didYouMean(name, TABLES)}system_insights_tables (jc system-insights tables) lists them.`;
    throw new JcError("USAGE_ERROR", `System Insights has no table ${quoted(name)}`, remedy);
  }
  return { api: "v2", path: ["systeminsights", table], operators: ["eq", "in"], pageSize: 10_000, anonymous: true };
}

export const SYSTEM_INSIGHT_TOOLS: Tool[] = [
  tool({
    name: "system_insights_list_table",
    description:
      "List one table of facts collected from devices. Use it for installed apps, OS versions, disk encryption and the like.",
    command: "system-insights list",
    toolset: "insights",
    subjectType: "system_insight",
    sensitivity: "personal",
    kind: "list",
    input: {
      table: arg.string("A name from system_insights_tables, such as os_version.", {
        required: true,
        operand: "table",
      }),
      system_id: arg.string("Only this device: its hostname or ID."),
      sort: SORT,
      filter: FILTER,
    },
    example: "os_version --system-id build-01",
    async list({ table, system_id, sort, filter = [] }, context, window) {
      const collection = { ...tableNamed(table), references: [{ at: "system_id", to: DEVICE.type }] };
      const terms = await termsWithIds(context, collection, filter.map(parseFilter));
      if (system_id)
        terms.push({ field: "system_id", operator: "eq", value: (await resolve(context, DEVICE, system_id)).id });
      return queryAnyField(context.api, collection, { terms, sort }, window);
    },
  }),
  tool({
    name: "system_insights_tables",
    description: "Name the tables that system_insights_list_table can read, one a line.",
    command: "system-insights tables",
    toolset: "insights",
    sensitivity: "ordinary",
    kind: "read",
    input: {},
    read: async () => ({ text: TABLES.join("\n") }),
  }),
];
