// Makes and finds elements. Data only ever becomes text nodes, so none of it is read as markup.

/** Whether there is a value. */
export function known<T>(value: T): value is NonNullable<T> {
  return value !== null && value !== undefined;
}

/** A value as text, in which marks that reorder or hide text are spelled out. */
export function words(value: unknown): string {
  const text = typeof value === "object" ? JSON.stringify(value) : String(value);
  const spelled = (mark: string): string => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return text.replace(/[\p{Bidi_Control}\u200b\u2060\ufeff]/gu, spelled);
}

type TagName = keyof HTMLElementTagNameMap;

/** An element from its tag and classes, as in `p.soft`. Lists of children are flattened, and absent ones left out. */
export function el<T extends TagName>(spec: T | `${T}.${string}`, ...children: unknown[]): HTMLElementTagNameMap[T] {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElement(tag as T);
  if (classes.length > 0) node.className = classes.join(" ");
  for (const child of children.flat(Number.POSITIVE_INFINITY))
    if (known(child)) node.append(child instanceof Node ? child : words(child));
  return node;
}

/** The element, with these properties. */
export function set<E extends HTMLElement>(node: E, properties: Partial<NoInfer<E>>): E {
  return Object.assign(node, properties);
}

/** The element, with this style. */
export function styled<E extends HTMLElement>(node: E, style: Partial<CSSStyleDeclaration>): E {
  Object.assign(node.style, style);
  return node;
}

/** An element that the page is served with. */
export function found<E extends HTMLElement = HTMLElement>(selector: string): E {
  const node = document.querySelector<E>(selector);
  if (!node) throw new Error(`The page has no ${selector}.`);
  return node;
}
