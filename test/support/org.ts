import { afterEach } from "bun:test";
import { startSandbox } from "../../lib/sandbox.ts";
import { machine } from "./jc.ts";

/** Whether a request to the sandbox can change its org. */
export const isWrite = ({ method, path }) => method !== "GET" && !/\/search\/|\/events|oauth2/.test(path);

/**
 * Call once in a test file. The function it returns gives a new machine pointed at a new sandbox, which is stopped
 * after the test. Options: `config`, `env`, and the sandbox's own.
 */
export function orgs() {
  const running = [];
  afterEach(() => Promise.all(running.splice(0).map((sandbox) => sandbox.stop())));
  return ({ config = "{}", env = {}, ...options } = {}) => {
    const sandbox = startSandbox(options);
    running.push(sandbox);
    const writes = () => sandbox.requests.filter(isWrite).map(({ method, path }) => `${method} ${path}`);
    const user = (name) => sandbox.org.users.find(({ username }) => username === name);
    return { ...machine({ config, env: { ...sandbox.env, ...env } }), sandbox, writes, user };
  };
}
