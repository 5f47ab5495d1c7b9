// The script of every view. It gets the result of the page's tool from the host, and has it drawn.

import { found, words } from "./browser-dom.ts";
import {
  callTool,
  listen,
  type Opened,
  opened,
  request,
  send,
  type ToolResult,
  type View,
} from "./browser-view-host.ts";
import { insights } from "./browser-view-insights.ts";
import { oneDevice, oneUser } from "./browser-view-one.ts";
import { compliance, dashboard } from "./browser-view-org.ts";
import { type Drawing, notice } from "./browser-view-parts.ts";
import { recipeRunner } from "./browser-view-recipes.ts";

/** The drawings, by the tool whose result each draws. */
const DRAWINGS: Record<string, (result: never, view: View) => Drawing> = {
  dashboard_view: dashboard,
  compliance_view: compliance,
  user_view: oneUser,
  device_view: oneDevice,
  insights_view: insights,
  recipe_runner_view: recipeRunner,
};

interface HostContext {
  theme?: string;
  styles?: { variables?: Record<string, string | undefined> };
}

/** What any view's result may have. */
interface Common {
  message?: string;
  warnings?: string[];
}

const { tool = "", version } = document.body.dataset;
const heading = found("h1");
const refresh = found<HTMLButtonElement>("#refresh");
const notices = found("#notices");
const main = found("main");
const view: View = { canCall: false, refresh, reload };

function fail(text: string): void {
  heading.textContent = "Nothing to show";
  main.replaceChildren();
  notices.replaceChildren(notice("bad", text));
}

function show({ text, json, isError }: Opened<Common>): void {
  const draw = DRAWINGS[tool];
  if (isError || !json || !draw) {
    fail(json?.message ?? (text || "The result is empty."));
    return;
  }
  try {
    const [title, ...cards] = draw(json as never, view);
    heading.textContent = words(title);
    notices.replaceChildren(...(json.warnings ?? []).map((warning) => notice("warn", warning)));
    main.replaceChildren(...cards);
  } catch {
    fail("This result cannot be drawn. Its text is in the conversation.");
  }
}

async function reload(input: View["input"]): Promise<void> {
  if (refresh.disabled) return;
  // The button that was pressed is about to be disabled or replaced, which would lose the keyboard's place.
  heading.focus();
  refresh.disabled = true;
  view.input = input;
  await callTool<Common>(tool, input).then(show, (error: Error) => fail(error.message));
  refresh.disabled = false;
}

function adopt({ theme, styles }: HostContext = {}): void {
  const { style } = document.documentElement;
  if (theme) style.colorScheme = theme;
  for (const [name, value] of Object.entries(styles?.variables ?? {}))
    if (name.startsWith("--")) style.setProperty(name, value ?? "");
}

function reportHeight(): void {
  const height = Math.ceil(document.body.getBoundingClientRect().height);
  send({ method: "ui/notifications/size-changed", params: { height } });
}

listen({
  "ui/notifications/tool-input": (params: { arguments?: View["input"] }) => {
    view.input = params.arguments ?? {};
    refresh.hidden = !view.canCall;
  },
  "ui/notifications/tool-result": (result: ToolResult) => show(opened(result)),
  "ui/notifications/tool-cancelled": () => fail("The call was cancelled."),
  "ui/notifications/host-context-changed": adopt,
});
refresh.onclick = () => reload(view.input);

const greeting = { protocolVersion: "2026-01-26", appInfo: { name: "jc", version }, appCapabilities: {} };
request<{ hostContext?: HostContext; hostCapabilities?: { serverTools?: object } }>("ui/initialize", greeting).then(
  ({ hostContext, hostCapabilities }) => {
    adopt(hostContext);
    view.canCall = Boolean(hostCapabilities?.serverTools);
    send({ method: "ui/notifications/initialized", params: {} });
    new ResizeObserver(reportHeight).observe(document.body);
  },
  (error: Error) => fail(error.message),
);
