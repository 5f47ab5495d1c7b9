import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { getToolUiResourceUri } from "@modelcontextprotocol/ext-apps/app-bridge";
import { chromium } from "playwright-core";
import { scratch } from "./scratch.ts";

const BRIDGE = Bun.resolveSync("@modelcontextprotocol/ext-apps/app-bridge", import.meta.dir);

/** What the extension allows a view that names no domain. */
const POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:";

/** Runs in the browser: a host around the extension's own bridge, which checks every message of the view. */
const HOST = `
import { AppBridge, PostMessageTransport } from ${JSON.stringify(BRIDGE)};
window.openView = async ({ html, args, result, theme, capabilities }) => {
  await window.bridge?.close();
  const frame = document.createElement("iframe");
  frame.sandbox = "allow-scripts";
  frame.style.cssText = "display: block; width: 100%; height: 60px; border: 0";
  document.body.style.margin = 0;
  document.body.replaceChildren(frame);
  const bridge = new AppBridge(null, { name: "test-host", version: "1" }, capabilities, { hostContext: { theme } });
  window.bridge = bridge;
  bridge.onerror = (error) => console.error(error.message);
  bridge.oncalltool = (params) => window.callTool(params);
  bridge.onsizechange = ({ height }) => { frame.style.height = height + "px"; };
  const initialized = new Promise((resolve) => { bridge.oninitialized = resolve; });
  await bridge.connect(new PostMessageTransport(frame.contentWindow, frame.contentWindow));
  frame.srcdoc = html;
  await initialized;
  await bridge.sendToolInput({ arguments: args });
  await bridge.sendToolResult(result);
};
`;

/** One Chromium tab that hosts the views of an MCP client's server. `problems` gathers errors and network requests. */
export async function startViewHost(client) {
  const entry = join(scratch(), "host.js");
  writeFileSync(entry, HOST);
  const { outputs } = await Bun.build({ entrypoints: [entry], target: "browser", format: "iife" });
  const browser = await chromium.launch({ executablePath: Bun.which("chromium") });
  const page = await browser.newPage({ viewport: { width: 760, height: 1100 }, locale: "en-GB", offline: true });
  const [problems, calls] = [[], []];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  page.on("request", (request) => problems.push(request.url()));
  await page.exposeFunction("callTool", (params) => {
    calls.push(params);
    return client.callTool(params);
  });
  await page.addScriptTag({ content: await outputs[0].text() });
  const { tools } = await client.listTools();

  return {
    page,
    problems,
    calls,
    close: () => browser.close(),

    /** Calls a view's tool and shows its page, as a host does. It gives the page once that has drawn the result. */
    async open(name, args = {}, { theme = "light", capabilities = { serverTools: {} } } = {}) {
      const uri = getToolUiResourceUri(tools.find((tool) => tool.name === name));
      const { contents } = await client.readResource({ uri });
      const html = contents[0].text.replace(
        "<head>",
        `<head><meta http-equiv="Content-Security-Policy" content="${POLICY}">`,
      );
      const result = await client.callTool({ name, arguments: args });
      await page.evaluate((shown) => globalThis.openView(shown), { html, args, result, theme, capabilities });
      const view = page.frameLocator("iframe");
      await view.locator("section, .notice").first().waitFor();
      return view;
    },
  };
}
