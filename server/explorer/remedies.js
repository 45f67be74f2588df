// The remedies that a warning about a table offers. They are recognised by the server's own words, which
// tests/slow/test_explorer.py holds to these patterns.
//
// A remedy has its `text`, and gives a `role` to the columns from `first` to `last`, or changes `settings`, or adds a
// spelling of `missing`.

const NAME_BYTES = 60; // A message cuts a name there.

function columnNamed(quoted, columns) {
  const exact = columns.findIndex(column => column.name === quoted);
  const wasCut = new TextEncoder().encode(quoted).length >= NAME_BYTES - 3;
  if (exact >= 0 || !wasCut) return exact;
  return columns.findIndex(column => column.name.startsWith(quoted.replace(/\uFFFD+$/, "")));
}

const recast = (text, role, first, last = first) => ({ text, role, first, last });
const ignore = at => recast("Ignore it", "ignore", at);

function asOutputs(at, columns) {
  const last = columns.findLastIndex(column => column.role !== "ignore");
  const all = recast("Make it and all after it outputs", "output", at, last);
  return [recast("Make it an output", "output", at), ...(last > at + 1 ? [all] : []), ignore(at)];
}

// Patterns whose first group is a column's name, each with its remedies for that column.
const OF_COLUMNS = [
  [/^input '(.*)' looks like the number of a run/, at => [ignore(at)]],
  [/^input '(.*)' looks like a standard error/, at => [recast("Use it as the standard error", "noise_sd", at)]],
  [/^input '(.*)' largely follows from the inputs/, asOutputs],
  [/^(?:input|output) '(.*)' is (?:a copy of input|constant)/, at => [ignore(at)]],
  [/^input '(.*)' has only two levels/, at => [recast("Make it a category", "category", at)]],
  [/^'(.*)' is text that nearly never repeats/, at => [recast("Keep it as a category", "category", at)]],
  [/^'(.*)' has no values in the first rows/, at => [recast("Keep it as an input", "input", at)]],
];

// Patterns with their remedies, from their groups.
const OF_THE_TABLE = [
  [/give missing_values=(\S+) and missing=drop$/g, code => [{ text: `Drop the rows that hold ${code}`, missing: code }]],
  [/give missing=drop/g, () => [{ text: "Drop such rows", settings: { missing: "drop" } }]],
  [/or missing=keep/g, () => [{ text: "Keep them for their other outputs", settings: { missing: "keep" } }]],
  [/^\w+ \d+, column (\d+).*: '([^,]*)' is not a number/g, (number, word) => [
    { text: `Drop the rows that hold ${word}`, missing: word },
    recast("Make the column a category", "category", number - 1),
    recast("Ignore the column", "ignore", number - 1),
  ]],
  [/sheet= chooses among: (.*)$/g, list => list.split(", ").map(sheet => ({ text: `Read ${sheet}`, settings: { sheet } }))],
  [/\b(header|decimal|delimiter)=([a-z]+)/g, (key, value) => [{ text: `Use ${key}=${value}`, settings: { [key]: value } }]],
];

export function remediesFor(message, columns) {
  for (const [pattern, remedies] of OF_COLUMNS) {
    const name = pattern.exec(message)?.[1];
    const at = name === undefined ? -1 : columnNamed(name, columns);
    if (at >= 0) return remedies(at, columns);
  }
  return OF_THE_TABLE.flatMap(([pattern, remedies]) => [...message.matchAll(pattern)].flatMap(match => remedies(...match.slice(1))));
}
