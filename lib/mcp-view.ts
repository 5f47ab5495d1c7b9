// Puts the page of a view together: the shell that all of them share, and the view's own drawing.

import { VERSION } from "./base-version.ts";
import { DRAWINGS } from "./mcp-view-drawings.ts";
import { RECIPE_RUNNER } from "./mcp-view-recipes.ts";
import { PARTS, SHELL } from "./mcp-view-shell.ts";
import { STYLE } from "./mcp-view-style.ts";

/** The page for a view's tool. It is the same for every caller: the data reaches it later, from its host. */
export function viewPage(tool: string): string {
  const drawing = { ...DRAWINGS, recipe_runner_view: RECIPE_RUNNER }[tool];
  const facts = `const TOOL = ${JSON.stringify(tool)}, VERSION = ${JSON.stringify(VERSION)};`;
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>jc</title>
<style>${STYLE}</style>
</head>
<body>
<header><h1>Loading…</h1><button id="refresh" hidden>Refresh</button></header>
<div id="notices" role="status"></div>
<main></main>
<script type="module">${facts}${PARTS}${drawing}${SHELL}</script>
</body>
</html>
`;
}
