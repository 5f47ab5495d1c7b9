// Draws the recipe runner. A click in it proves no approval: it calls `recipe_run`, and the gate decides.

import { el, known, set, words } from "./browser-dom.ts";
import { callTool, type View } from "./browser-view-host.ts";
import { type Drawing, notice, soft, table } from "./browser-view-parts.ts";

interface ShownParameter {
  name: string;
  description?: string;
  required?: boolean;
  type?: string;
  secret?: boolean;
  default?: unknown;
}

interface ShownRecipe {
  name: string;
  description?: string;
  parameters?: ShownParameter[];
}

interface ShownStep {
  tool: string;
  status: string;
  change?: string;
  changes?: { field: string; before: unknown; after: unknown }[];
  notes?: string[];
  irreversible?: boolean;
  error?: string;
}

interface ShownReading {
  name: string;
  result?: unknown;
  error?: string;
}

interface ShownJob {
  steps?: ShownStep[];
  pending?: boolean;
  plan?: boolean;
  complete?: boolean;
  message?: string;
  summary?: string;
  warnings?: string[];
  notes?: string[];
  readings?: ShownReading[];
}

const TONES: Record<string, string> = {
  done: "good",
  unchanged: "soft",
  failed: "bad",
  unknown: "bad",
  not_run: "warn",
};
const MOST_ROWS = 200;

const shown = (value: unknown): string => (known(value) && value !== "" ? words(value) : "(none)");

function step({ change, tool, status, changes = [], notes = [], irreversible, error }: ShownStep): HTMLElement {
  return el(
    "li",
    change ?? tool,
    TONES[status] ? el(`b.${TONES[status]}`, ` ${status.replace("_", " ")}`) : null,
    irreversible ? el("b.bad", " No undo brings all of it back.") : null,
    changes.map(({ field, before, after }) =>
      soft(`${field}: ${known(before) ? `${shown(before)} → ` : ""}${shown(after)}`),
    ),
    notes.map(soft),
    error ? el("p.bad", error) : null,
  );
}

function readingBody(result: unknown): unknown {
  if (typeof result === "string") return el("p", result);
  const isTable = Array.isArray(result) && result.every((row) => row && typeof row === "object");
  if (!isTable) return el("pre", JSON.stringify(result, null, 2));
  const rows: Record<string, unknown>[] = result.slice(0, MOST_ROWS);
  const heads = [...new Set(rows.flatMap(Object.keys))];
  return table(
    heads,
    rows.map((row) => heads.map((head) => row[head])),
    result.length,
  );
}

function reading({ name, result, error }: ShownReading): unknown {
  return [
    /^on_(success|failure)$/.test(name) ? null : el("h3", name),
    error ? el("p.bad", error) : readingBody(result),
  ];
}

function job({
  plan,
  message,
  summary,
  steps = [],
  warnings = [],
  notes = [],
  readings = [],
  complete,
}: ShownJob): unknown {
  const planned = steps.length > 0 ? ["Nothing has changed yet. ", summary] : "There is nothing to change.";
  return [
    plan ? el("p", planned) : notice(complete ? "good" : "bad", message),
    warnings.map((text) => notice("warn", text)),
    notes.map(soft),
    el("ol", steps.map(step)),
    readings.map(reading),
  ];
}

function field({ name, description, required, type, secret, default: usual }: ShownParameter): HTMLElement {
  const option = (value: string, text = value): HTMLElement => set(el("option", text), { value });
  const input =
    type === "bool"
      ? el("select", option("", known(usual) ? `Default: ${usual}` : ""), option("true"), option("false"))
      : set(el("input"), { type: secret ? "password" : "text", placeholder: String(usual ?? ""), autocomplete: "off" });
  input.name = name;
  return el("label", name, required ? " (required)" : "", input, el("small.soft", description));
}

/** It runs only with the values whose plan it has just shown. There is no `form`, since hosts may forbid submitting one. */
export function recipeRunner({ recipes }: { recipes: ShownRecipe[] }, { canCall, refresh }: View): Drawing {
  const picker = set(el("select", ...recipes.map(({ name }) => el("option", name))), { ariaLabel: "Recipe" });
  const about = el("p");
  const form = el("div.form");
  const outcome = set(el("section.wide"), { hidden: true, role: "status", tabIndex: -1 });
  const reason = set(el("input"), { autocomplete: "off" });
  const planButton = el("button", "Show the plan");
  const controls = el(
    "fieldset",
    picker,
    about,
    form,
    canCall ? planButton : el("p.warn", "This client does not let a view call tools."),
  );

  function tell(title: string, ...body: unknown[]): void {
    outcome.hidden = false;
    outcome.replaceChildren(...el("div", el("h2", title), body).childNodes);
    if (document.hasFocus()) outcome.focus();
  }

  function runButton(text: string, args: object): HTMLElement {
    return set(el("button.go", text), { onclick: () => run({ ...args, execute: true }) });
  }

  async function run(args: Record<string, unknown>): Promise<void> {
    tell(
      args.execute ? "Running" : "Planning",
      soft(args.execute ? "If approval is required, this waits for it." : "One moment."),
    );
    controls.disabled = true;
    refresh.disabled = true;
    try {
      const { text, json, more } = await callTool<ShownJob>("recipe_run", args);
      if (json?.pending)
        tell(
          "Not done yet",
          notice("warn", "This is waiting for a person's approval."),
          runButton("Go on waiting", args),
        );
      else if (!json?.steps) tell("Stopped", notice("bad", text));
      else if (!json.plan) tell("Result", job(json), more.map(soft));
      else tell("Plan", job(json), json.steps.length > 0 ? runButton("Run the recipe", args) : null);
    } catch (error) {
      // The host may have given up on a call that the server went on with.
      const doubt = args.execute ? " It may have run all the same. Show the plan again to see what is left." : "";
      tell("No answer", notice("bad", `${(error as Error).message}.${doubt}`));
    }
    controls.disabled = false;
    refresh.disabled = false;
  }

  function choose(): void {
    const { description, parameters = [] } = recipes[picker.selectedIndex] ?? {};
    about.textContent = words(description ?? "");
    form.replaceChildren(
      ...parameters.map(field),
      el("label", "Reason", reason, el("small.soft", "For the approver and the audit log.")),
    );
  }

  picker.onchange = choose;
  // A plan stands only for the values that it was made with.
  controls.oninput = () => {
    outcome.hidden = true;
    outcome.replaceChildren();
  };
  planButton.onclick = () => {
    const given = [...form.querySelectorAll<HTMLInputElement>("[name]")].filter(({ value }) => value !== "");
    const params = given.length > 0 && { params: Object.fromEntries(given.map(({ name, value }) => [name, value])) };
    void run({
      name: recipes[picker.selectedIndex]?.name,
      ...params,
      ...(reason.value.trim() && { reason: reason.value }),
    });
  };
  choose();
  return ["Recipes", el("section.wide", controls), outcome];
}
