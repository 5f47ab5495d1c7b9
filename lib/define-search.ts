// Finds the tools that best fit a task which is put in plain words.

import { ACTIONS, OCCASIONS, PHRASES, SYNONYMS } from "./define-search-words.ts";
import type { Tool } from "./define-tool.ts";

const IGNORED = new Set(
  "a an and any are as at be by can could did do doe for from ha have her him hi how i in into is it me my need of on one or our out please so that the their them they thi to up us want wa we what when which with you".split(
    " ",
  ),
);

/** A word's own weight, against that of another in its group. */
const SYNONYM_WEIGHT = 0.7;
/** The score of a tool whose very name is in the query. */
const NAMED = 1000;
const LEAST_SHARE = 0.3;
const WEIGHTS = { name: 3, occasion: 2, summary: 1.5, rest: 0.5 };

function stem(word: string): string {
  const singular = word.replace(/(?<=..)ies$/, "y").replace(/(?<=[^su])s$/, "");
  return singular.length > 4 ? singular.replace(/(ing|ed|e)$/, "").replace(/(.)\1$/, "$1") : singular;
}

function wordsOf(text: string): string[] {
  const spaced = text.replace(/(?<=[a-z])(?=[A-Z][a-z])/g, " ").toLowerCase();
  const joined = PHRASES.reduce((result, [pattern, word]) => result.replace(pattern, word), spaced);
  return (joined.match(/[\p{L}\d]+/gu) ?? []).map(stem).filter((word) => !IGNORED.has(word));
}

const weighed = new WeakMap<Tool, Map<string, number>>();
const weightsOf = (tool: Tool): Map<string, number> => weighed.getOrInsertComputed(tool, weigh);

/** How much each word counts for a tool: most in its name, then in its first sentence. */
function weigh({ name, command, description, input }: Tool): Map<string, number> {
  const [summary = "", ...rest] = description.split(/(?<=\.) /);
  const helps = Object.entries(input).map(([key, { help }]) => `${key} ${help}`);
  const occasion = Object.entries(OCCASIONS)
    .flatMap(([start, words]) => (name.startsWith(start) ? words : []))
    .join(" ");
  const texts = { rest: [...rest, ...helps].join(" "), summary, occasion, name: `${name} ${command ?? ""}` };
  return new Map(
    Object.entries(texts).flatMap(([part, text]) =>
      wordsOf(text).map((word) => [word, WEIGHTS[part as keyof typeof WEIGHTS]] as const),
    ),
  );
}

/**
 * Whether a query is about something that no tool mentions. An action such as "create" fits many tools, so it takes a
 * known thing to outweigh the words that none knows. A name, which has a capital, a digit or a sign in it, is neither.
 */
export function isForeign(tools: readonly Tool[], query: string): boolean {
  if (tools.some(({ name }) => query.includes(name))) return false;
  const synonyms = SYNONYMS.split(/\s+/).map(stem);
  const weights = tools.flatMap((tool) => [...weightsOf(tool)]);
  const known = (least: number): Set<string> =>
    new Set([...synonyms, ...weights.flatMap(([word, weight]) => (weight >= least ? word : []))]);
  const mentioned = known(WEIGHTS.summary);
  const central = known(WEIGHTS.occasion);
  const actions = new Set(wordsOf(ACTIONS));
  const things = wordsOf(query).filter((word) => central.has(word) && !actions.has(word));
  const plain = query.replace(/\S*[A-Z\d@_.'-]\S*/g, "");
  // In "delete bob" the unknown word may be a name, and in "delete the ticket" it is none.
  const hasAction = wordsOf(query).some((word) => actions.has(word));
  const nouns = hasAction ? (plain.match(/\b(an?|the|my|our|some) +\S+/g) ?? []).join(" ") : plain;
  const strange = wordsOf(nouns).filter((word) => !mentioned.has(word) && !actions.has(word));
  return strange.length > 0 && things.length === 0;
}

/** The tools that fit a query, best first. One that fits it far worse than the best is left out. */
export function bestTools(tools: readonly Tool[], query: string, most: number): Tool[] {
  const asks = /^\s*(who|what|which|when|where|why|how many|is|are|do|does|did|has|have|show|list|find|any)\b/i.test(
    query,
  );
  // A name with a capital inside the sentence, or one that owns something, is most often a person's.
  const person = /(?<=[a-z] )[A-Z][a-z]+\b|\b[A-Z][a-z]+'s\b/.test(query) && " user";
  const groups = SYNONYMS.split("\n").map((line) => line.split(" ").map(stem));
  const asked = [...new Set(wordsOf(query + (person || "")))]
    .slice(0, 40)
    .map((word) => ({ word, alike: groups.find((group) => group.includes(word)) ?? [] }));
  const indexed = tools.map((tool) => ({ tool, weights: weightsOf(tool) }));
  const fit = (weights: Map<string, number>, { word, alike }: (typeof asked)[number]): number =>
    Math.max(weights.get(word) ?? 0, ...alike.map((other) => SYNONYM_WEIGHT * (weights.get(other) ?? 0)));
  // A word that fits few tools says more than one that fits most of them.
  const rarity = asked.map((term) =>
    Math.log(1 + tools.length / (1 + indexed.filter(({ weights }) => fit(weights, term) >= 1).length)),
  );
  const understood = new Set(asked.flatMap(({ word, alike }) => [word, ...alike]));
  const scored = indexed.map(({ tool, weights }) => {
    const score = asked.reduce((sum, term, at) => sum + fit(weights, term) * (rarity[at] ?? 0), 0);
    // Among equals, the everyday tool wins, and the one whose name says nothing that was not asked for.
    const unasked = wordsOf(tool.name).filter((word) => !understood.has(word)).length;
    const everyday = tool.core || ["jobs", "answers"].includes(tool.toolset);
    return {
      tool,
      score: query.includes(tool.name)
        ? NAMED + tool.name.length
        : (score * (everyday ? 1.25 : 1) * (asks && tool.kind === "change" ? 0.5 : 1)) / (1 + 0.15 * unasked),
    };
  });
  const best = Math.max(0, ...scored.map(({ score }) => (score < NAMED ? score : 0)));
  return scored
    .filter(({ score }) => score > best * LEAST_SHARE)
    .sort((a, b) => b.score - a.score)
    .slice(0, most)
    .map(({ tool }) => tool);
}
