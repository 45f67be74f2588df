// Builds parts of the page. Users' text reaches it only as text nodes and property values, never as markup.

export const $ = id => document.getElementById(id);

export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const button = (text, onclick) => element("button", { type: "button", onclick }, text);

/** Fills a select, and picks `wanted` if it is among the names. */
export function offer(select, names, wanted) {
  select.replaceChildren(...names.map(name => new Option(name, name)));
  select.selectedIndex = Math.max(names.indexOf(wanted), 0);
}

/** Each cell is a text or a node. */
export function table(headings, rows) {
  const line = (tag, cells) => element("tr", {}, ...cells.map(cell => element(tag, {}, cell)));
  const head = element("thead", {}, line("th", headings));
  return element("table", {}, head, element("tbody", {}, ...rows.map(cells => line("td", cells))));
}

/** A cell of a user's table. A number with ten decimals or more is rounded, and anything else is left as it is. */
export function shortened(text) {
  const digits = 7;
  return /^-?\d+\.\d{10,}(e[+-]?\d+)?$/i.test(text) ? String(Number(Number(text).toPrecision(digits))) : text;
}

export const scrolling = node => element("div", { className: "scrolls", tabIndex: 0 }, node);

/** A message without its clauses about settings such as outputs=, which the page does not show. */
export function plainly(message) {
  const clauses = message.split(/(?=[:;] )/);
  const first = clauses.findIndex((clause, at) => at > 0 && /\b[a-z_]+=/.test(clause.replace(/'.*'/, "")));
  return first < 0 ? message : clauses.slice(0, first).join("");
}

export const listItems = texts => texts.map(text => element("li", {}, plainly(text)));

export const labelled = (text, control) => element("label", {}, `${text} `, control);

export const numberField = properties => element("input", { type: "number", step: "any", ...properties });

export const numberIn = field => (field.value ? field.valueAsNumber : null);

export function onSubmit(id, act) {
  $(id).onsubmit = event => {
    event.preventDefault();
    act();
  };
}

export const warningList = texts => element("ul", { className: "warnings" }, ...listItems(texts));

export const counted = (count, one, many = `${one}s`) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;

export function download(blob, name) {
  const keptMilliseconds = 60_000;
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), keptMilliseconds);
}

/** Hands over each file that is dropped on a zone, or chosen through a button and its hidden input. */
export function takeFiles(zone, chooser, input, take) {
  zone.ondragover = zone.ondragleave = zone.ondrop = event => {
    event.preventDefault();
    event.stopPropagation();
    zone.classList.toggle("dropping", event.type === "dragover");
    if (event.type === "drop" && event.dataTransfer.files.length) take(event.dataTransfer.files[0]);
  };
  chooser.onclick = () => input.click();
  input.onchange = () => {
    if (input.files.length) take(input.files[0]);
    input.value = "";
  };
}

/** The cells of a line of the server's CSV. */
export function cellsOf(line) {
  const cells = [...`${line},`.matchAll(/((?:"[^"]*")+|[^,]*),/g)].map(match => match[1]);
  return cells.map(cell => cell.replace(/^"|"$/g, "").replaceAll('""', '"'));
}
