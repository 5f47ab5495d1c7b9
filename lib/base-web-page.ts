// Recognises a web page where a service's answer was expected.

/** Whether a body is HTML, whatever its content type says. */
export function isWebPage(text: string): boolean {
  const start = text.slice(0, 4096).trimStart();
  return start.startsWith("<") && /<(!doctype html|html|head|body|title|meta|script|form|div|h1|p)[\s>]/i.test(start);
}
