// The page of the recipe runner. A click in it proves no approval: it calls `recipe_run`, and the gate decides.

/** It runs only with the values whose plan it has just shown. There is no `form`, since hosts may forbid submitting one. */
export const RECIPE_RUNNER = `
const TONES = { done: "good", unchanged: "soft", failed: "bad", unknown: "bad", not_run: "warn" };
const valueOf = (value) => (known(value) && value !== "" ? words(value) : "(none)");

function step({ change, tool, status, changes = [], notes = [], irreversible, error }) {
  return el("li",
    change ?? tool,
    TONES[status] ? el("b." + TONES[status], " " + status.replace("_", " ")) : null,
    irreversible ? el("b.bad", " Cannot be undone.") : null,
    changes.map(({ field, before, after }) => soft(field + ": " + (known(before) ? valueOf(before) + " → " : "") + valueOf(after))),
    notes.map(soft),
    error ? el("p.bad", error) : null,
  );
}

function reading({ name, result, error }) {
  const isTable = Array.isArray(result) && result.every((row) => row && typeof row === "object");
  const rows = isTable ? result.slice(0, 200) : [];
  const heads = [...new Set(rows.flatMap(Object.keys))];
  const text = typeof result === "string" ? el("p", result) : el("pre", JSON.stringify(result, null, 2));
  const body = isTable ? table(heads, rows.map((row) => heads.map((head) => row[head])), result.length) : text;
  return [/^on_(success|failure)$/.test(name) ? null : el("h3", name), error ? el("p.bad", error) : body];
}

const job = ({ plan, message, summary, steps, warnings = [], notes = [], readings = [], complete }) => [
  plan ? el("p", steps.length ? ["Nothing has changed yet. ", summary] : "There is nothing to change.") : notice(complete ? "good" : "bad", message),
  warnings.map((text) => notice("warn", text)),
  notes.map(soft),
  el("ol", steps.map(step)),
  readings.map(reading),
];

function field({ name, description, required, type, secret, default: usual }) {
  const options = [["", known(usual) ? "Default: " + usual : ""], ["true", "true"], ["false", "false"]];
  const input = type === "bool"
    ? el("select", options.map(([value, text]) => set(el("option", text), { value })))
    : set(el("input"), { type: secret ? "password" : "text", placeholder: usual ?? "", autocomplete: "off" });
  return el("label", name, required ? " (required)" : "", set(input, { name }), el("small.soft", description));
}

function draw({ recipes }) {
  const picker = set(el("select", recipes.map(({ name }) => el("option", name))), { ariaLabel: "Recipe" });
  const [about, form, outcome] = [el("p"), el("div.form"), set(el("section.wide"), { hidden: true, role: "status" })];
  const reason = set(el("input"), { autocomplete: "off" });
  const planButton = el("button", "Show the plan");
  const controls = el("fieldset", picker, about, form, canCall ? planButton : el("p.warn", "This client does not let a view call tools."));
  const tell = (title, ...body) => {
    outcome.hidden = false;
    outcome.replaceChildren(...el("div", el("h2", title), body).childNodes);
  };
  const runButton = (text, args) => set(el("button.go", text), { onclick: () => run({ ...args, execute: true }) });

  async function run(args) {
    controls.disabled = refresh.disabled = true;
    tell(args.execute ? "Running" : "Planning", soft(args.execute ? "If approval is required, this waits for it." : "One moment."));
    try {
      const { text, json, more } = await callTool("recipe_run", args);
      if (json?.pending) tell("Not done yet", notice("warn", "This is waiting for a person's approval."), runButton("Go on waiting", args));
      else if (!json?.steps) tell("Stopped", notice("bad", text));
      else if (!json.plan) tell("Result", job(json), more.map(soft));
      else tell("Plan", job(json), json.steps.length ? runButton("Run the recipe", args) : null);
    } catch (error) {
      // The host may have given up on a call that the server went on with.
      const doubt = args.execute ? " It may have run all the same. Show the plan again to see what is left." : "";
      tell("No answer", notice("bad", error.message + "." + doubt));
    }
    controls.disabled = refresh.disabled = false;
  }

  function choose() {
    const { description, parameters = [] } = recipes[picker.selectedIndex] ?? {};
    about.textContent = words(description ?? "");
    form.replaceChildren(...parameters.map(field), el("label", "Reason", reason, el("small.soft", "For the approver and the audit log.")));
  }
  picker.onchange = choose;
  // A plan stands only for the values that it was made with.
  controls.oninput = () => {
    outcome.hidden = true;
    outcome.replaceChildren();
  };
  planButton.onclick = () => {
    const given = [...form.querySelectorAll("[name]")].filter(({ value }) => value !== "");
    const params = given.length ? { params: Object.fromEntries(given.map(({ name, value }) => [name, value])) } : {};
    run({ name: recipes[picker.selectedIndex]?.name, ...params, ...(reason.value.trim() && { reason: reason.value }) });
  };
  choose();
  return ["Recipes", el("section.wide", controls), outcome];
}
`;
