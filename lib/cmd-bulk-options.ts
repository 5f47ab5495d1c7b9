// Reads from the flags of `jc bulk` how its file is to be understood.

import type { Clock } from "./base-time.ts";
import type { Given } from "./cli-command.ts";
import type { RowOperation } from "./recipe-bulk-kinds.ts";
import type { RowOptions } from "./recipe-bulk-rows.ts";
import type { DateOrder } from "./recipe-csv-dates.ts";

/** The same for the command itself and for a step of a recipe. */
export function bulkOptions(given: Given, clock: Clock): RowOptions & { columns: string[] } {
  return {
    operation: (given.string("operation") ?? "create") as RowOperation,
    columns: given.list("column"),
    dateOrder: given.string("date-order") as DateOrder | undefined,
    usernameFromEmail: given.boolean("username-from-email"),
    now: clock.now(),
    timezone: clock.timezone,
  };
}
