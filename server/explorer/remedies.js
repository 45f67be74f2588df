// Words for the remedies that the server offers with a preview.
//
// A remedy has its `text`, and gives a `role` to the columns from `first` to `last`, or changes `settings`, or adds a
// spelling of `missing`.

const ROLES = {
  ignore: "Ignore it",
  input: "Keep it as an input",
  output: "Make it an output",
  category: "Make it a category",
  noise_sd: "Use it as the standard error",
};
const SETTINGS = {
  missing: rule => (rule === "drop" ? "Drop such rows" : "Keep them for their other outputs"),
  sheet: name => `Read ${name}`,
  header: () => "Take that line as the header",
  decimal: mark => `The ${mark} marks decimals`,
};

function ofColumn(role, first, columns) {
  const last = columns.findLastIndex(column => column.role !== "ignore");
  const own = { text: ROLES[role], role, first, last: first };
  return role === "output" && last > first + 1 ? [own, { ...own, text: "Make it and all after it outputs", last }] : [own];
}

export function remediesFor(message, offered, columns) {
  const remedies = offered.filter(remedy => message.startsWith(remedy.of)).flatMap(({ column, role, setting, value }) => {
    if (role) return ofColumn(role, columns.findIndex(one => one.name === column), columns);
    if (setting === "missing_values") return [{ text: `Drop the rows that hold ${value}`, missing: value }];
    return [{ text: SETTINGS[setting](value), settings: { [setting]: value } }];
  });
  return [...new Map(remedies.map(remedy => [remedy.text, remedy])).values()];
}
