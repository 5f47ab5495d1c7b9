// Reads and checks a recipe's file, in the format of the Go jc.

import { asJcError, JcError, Problems } from "./base-errors.ts";
import { defined, isRow, type Row } from "./base-json.ts";
import { nearest } from "./base-suggest.ts";
import { printable, quoted } from "./base-text.ts";
import { parseBoolean } from "./config-section.ts";
import { parseYaml, repeatedKey, yamlFault } from "./config-yaml.ts";
import { type Parameter, TYPES, typed } from "./recipe-parameters.ts";
import { NAME, parseTemplate } from "./recipe-template.ts";

export const MOST_RECIPE_BYTES = 256 * 1024;
const MOST_ITEMS = 200;
const LONGEST_NAME = 100;
const LONGEST_TEMPLATE = 32 * 1024;

export interface RecipeStep {
  name: string;
  command: string;
  when?: string;
  for_each?: string;
  capture?: string;
  continue_on_error?: boolean;
}

/** A recipe, with the keys of its file. */
export interface Recipe {
  name: string;
  description?: string;
  author?: string;
  version?: string;
  tags?: string[];
  parameters?: Parameter[];
  steps: RecipeStep[];
  on_success?: { message?: string };
  on_failure?: { message?: string };
}

/** Reads the keys of one mapping, and notes what is wrong with them. */
class Keys {
  private readonly row: Row;
  private readonly asked: string[] = [];

  constructor(
    value: unknown,
    private readonly place: string,
    private readonly found: { problems: string[]; ignored: string[] },
  ) {
    this.row = isRow(value) ? value : {};
    if (!isRow(value)) found.problems.push(`${place} must be keys with their values`);
  }

  fault(key: string, what: string): undefined {
    this.found.problems.push(`${this.place ? `${this.place}: ` : ""}${key} ${what}`);
  }

  value(key: string): unknown {
    this.asked.push(key);
    return this.row[key] ?? undefined;
  }

  text(key: string, required = false): string | undefined {
    const value = this.value(key);
    if (typeof value === "object") return this.fault(key, 'must be text. If it begins with {{, put it in "quotes"');
    const text = value === undefined || value === "" ? undefined : String(value);
    return required && !text?.trim() ? this.fault(key, "is missing") : text;
  }

  /** A name for people. */
  title(key: string): string {
    const text = this.text(key, true)?.trim() ?? "";
    if (text.length > LONGEST_NAME || printable(text) !== text)
      this.fault(key, `must be one line of at most ${LONGEST_NAME} characters`);
    return text;
  }

  /** A name for templates. */
  name(key: string, required = false): string | undefined {
    const text = this.text(key, required);
    return text === undefined || NAME.test(text) ? text : this.fault(key, "must be a name of letters, digits and _");
  }

  boolean(key: string): boolean | undefined {
    const text = this.text(key);
    return text === undefined ? undefined : (parseBoolean(text) ?? this.fault(key, "must be true or false"));
  }

  template(key: string, required = false): string | undefined {
    const text = this.text(key, required);
    if (text && text.length > LONGEST_TEMPLATE) return this.fault(key, "is longer than 32 KiB");
    try {
      parseTemplate(text ?? "");
      return text;
    } catch (error) {
      return this.fault(key, `cannot be read: ${asJcError(error).sentence}`);
    }
  }

  list(key: string): unknown[] | undefined {
    const value = this.value(key);
    if (value === undefined) return undefined;
    if (!Array.isArray(value)) return this.fault(key, "must be a list");
    return value.length > MOST_ITEMS ? this.fault(key, `has more than ${MOST_ITEMS} items`) : value;
  }

  /** The mapping at a key, or each in its list, as `read` makes it. */
  below<T extends object>(value: unknown, place: string, read: (keys: Keys) => T): T {
    const keys = new Keys(value, place, this.found);
    return keys.finish(isRow(value) ? read(keys) : ({} as T));
  }

  /** Unknown keys are ignored, as in the Go jc. But a step whose `when` is mistyped would always run. */
  finish<T extends object>(result: T): T {
    const absent = this.asked.includes("when") ? this.asked.filter((key) => !Object.hasOwn(this.row, key)) : [];
    for (const key of Object.keys(this.row).filter((each) => !this.asked.includes(each))) {
      const meant = absent.length > 0 && /^(if|condition)$/.test(key) ? "when" : nearest(key, absent, key.length / 4);
      if (meant) this.fault(quoted(key, 40), `is not a key. Did you mean "${meant}"?`);
      else this.found.ignored.push(`${quoted(key, 40)}${this.place && ` in ${this.place}`}`);
    }
    return defined(result);
  }
}

function parameterOf(keys: Keys): Parameter {
  const [name = "", description, required] = [
    keys.name("name", true),
    keys.text("description"),
    keys.boolean("required"),
  ];
  const written = keys.text("type");
  const fallback = keys.text("default");
  const type = TYPES.find((each) => each === written);
  if (written && !type) keys.fault("type", `must be one of ${TYPES.join(", ")}`);
  if (fallback && !typed(fallback, type)) keys.fault("default", `is not of the type ${type}`);
  return { name, description, required, type, default: fallback, alias: keys.name("alias") };
}

function stepOf(keys: Keys): RecipeStep {
  return {
    name: keys.title("name"),
    command: keys.template("command", true) ?? "",
    when: keys.template("when"),
    for_each: keys.name("for_each"),
    capture: keys.name("capture"),
    continue_on_error: keys.boolean("continue_on_error"),
  };
}

function recipeOf(keys: Keys): Recipe {
  const ending = (key: string): Recipe["on_success"] => {
    const value = keys.value(key);
    return value === undefined ? undefined : keys.below(value, key, (own) => ({ message: own.template("message") }));
  };
  const listed = keys.value("steps");
  if (listed === undefined || Bun.deepEquals(listed, [])) keys.fault("steps", "must list at least one step");
  const recipe = {
    name: keys.title("name"),
    description: keys.text("description"),
    author: keys.text("author"),
    version: keys.text("version"),
    tags: keys.list("tags")?.flatMap((tag) => (typeof tag === "object" ? [] : String(tag))),
    parameters: keys.list("parameters")?.map((each, at) => keys.below(each, `parameter ${at + 1}`, parameterOf)),
    steps: keys.list("steps")?.map((each, at) => keys.below(each, `step ${at + 1}`, stepOf)) ?? [],
    on_success: ending("on_success"),
    on_failure: ending("on_failure"),
  };
  const names = recipe.parameters?.flatMap(({ name, alias }) => [name || [], alias ?? []].flat()) ?? [];
  const twice = names.find((name, at) => names.indexOf(name) < at);
  if (twice) keys.fault("parameters", `has ${quoted(twice)} twice`);
  return keys.finish(recipe);
}

/** The error for a recipe past the limit of size. */
export function tooLarge(source: string): JcError {
  return new JcError("INVALID_INPUT", `${source} is larger than 256 KiB`, "Check that it is a recipe.");
}

function documentOf(text: string, source: string): Row {
  if (Buffer.byteLength(text) > MOST_RECIPE_BYTES) throw tooLarge(source);
  let document: unknown;
  try {
    document = parseYaml(text, 4 * MOST_RECIPE_BYTES);
  } catch (error) {
    const remedy = 'Indent with spaces, and put a text in "quotes" if it begins with {{ or holds a colon and a space.';
    throw new JcError("INVALID_INPUT", `${source} cannot be read as YAML: ${yamlFault(text, error)}`, remedy);
  }
  // A last line of `---` begins a document with nothing in it.
  const [only, ...others] = [document].flat().filter((each) => each !== null);
  if (!isRow(only) || others.length > 0)
    throw new JcError("INVALID_INPUT", `${source} is not one recipe`, "See one with jc recipe export onboard-user.");
  const repeated = repeatedKey(text);
  if (!repeated) return only;
  const message = `${source} repeats the key ${quoted(repeated.key)} on line ${repeated.line}`;
  throw new JcError("INVALID_INPUT", message, "Give it once.");
}

/** The recipe in a file's text, and the keys that were ignored. Every problem is named at once. */
export function parseRecipe(text: string, source: string): { recipe: Recipe; ignored: string[] } {
  const found = { problems: [], ignored: [] };
  const recipe = recipeOf(new Keys(documentOf(text, source), "", found));
  if (found.problems.length === 0) return { recipe, ignored: found.ignored };
  throw new Problems("INVALID_INPUT", `${source} is not a valid recipe`, found.problems.slice(0, 50));
}

/** A recipe as the text of a file. */
export function formatRecipe(recipe: Recipe): string {
  return `${Bun.YAML.stringify(recipe, null, 2).replace(/ +$/gm, "")}\n`;
}
