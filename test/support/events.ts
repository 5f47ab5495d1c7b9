/** Sends `METHOD /path` to a sandbox with its API key, as a script would that goes around jc. */
export function sendDirectly(sandbox, line, body = undefined, headers = undefined) {
  const [method, path] = line.split(" ");
  return fetch(sandbox.url + path, {
    method,
    headers: { "content-type": "application/json", ...(headers ?? { "x-api-key": sandbox.apiKey }) },
    body: body === undefined ? undefined : JSON.stringify(body),
  });
}
