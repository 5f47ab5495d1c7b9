// Puts the page of a view together.

import { browserScript } from "./base-bundle.ts";
import { html } from "./base-text.ts";
import { VERSION } from "./base-version.ts";
import { STYLE } from "./mcp-view-style.ts";

/** The page for a view's tool. It is the same for every caller: the data reaches it later, from its host. */
export async function viewPage(tool: string): Promise<string> {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>jc</title>
<style>${STYLE}</style>
</head>
<body data-tool="${html(tool)}" data-version="${html(VERSION)}">
<header><h1 tabindex="-1">Loading…</h1><button id="refresh" hidden>Refresh</button></header>
<div id="notices" role="status"></div>
<main></main>
<script type="module">${await browserScript("browser-view.ts")}</script>
</body>
</html>
`;
}
