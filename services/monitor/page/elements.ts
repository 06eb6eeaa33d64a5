/** Builds the page from nodes and never from markup, so that text from a router can only ever be text. */

export type Child = Node | string | false | null | undefined;
type Attributes = Readonly<Record<string, string | number | undefined>>;

function fill<E extends Element>(element: E, attributes: Attributes, children: readonly Child[]): E {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined) element.setAttribute(name, String(value));
  for (const child of children) if (child) element.append(child);
  return element;
}

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export const mono = (text: string): Node => html('span', { class: 'mono' }, text);
export const muted = (text: string): Node => html('p', { class: 'muted' }, text);
export const empty = (text: string): Node => html('p', { class: 'empty' }, text);
export const badge = (text: string, isBad = false): Node =>
  html('span', { class: isBad ? 'badge bad' : 'badge' }, text);

export function heading(title: Child, subtitle: string): Node {
  return html('div', {}, html('h1', {}, title), muted(subtitle));
}

export function card(title: string, ...children: Child[]): Node {
  return html('section', { class: 'card' }, html('h2', {}, title), ...children);
}

export function tiles(
  ...figures: readonly [label: string, figure: string, note: string, isAlarming?: boolean][]
): Node {
  const tile = ([label, figure, note, isAlarming]: (typeof figures)[number]): Node =>
    html(
      'div',
      { class: isAlarming ? 'card alarming' : 'card' },
      muted(label),
      html('p', { class: 'figure' }, figure),
      muted(note),
    );
  return html('div', { class: 'tiles' }, ...figures.map(tile));
}

export function table(head: readonly string[], rows: readonly (readonly Child[])[], whenEmpty: string): Node {
  if (rows.length === 0) return empty(whenEmpty);
  const row = (tag: 'th' | 'td', cells: readonly Child[]): Node =>
    html('tr', {}, ...cells.map((cell) => html(tag, {}, cell)));
  return html(
    'table',
    {},
    html('thead', {}, row('th', head)),
    html('tbody', {}, ...rows.map((cells) => row('td', cells))),
  );
}

export function form(attributes: Attributes, onSubmit: (fields: FormData) => void, ...children: Child[]): Node {
  const element = html('form', attributes, ...children);
  element.addEventListener('submit', (event) => {
    event.preventDefault();
    onSubmit(new FormData(element));
  });
  return element;
}
