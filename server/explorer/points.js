// Lists of points that a study gives: as a table, and as a file to fill with results.

import { chosen, movePoint, readPoint } from "./chosen.js";
import { button, download, scrolling, table } from "./dom.js";
import { showStep } from "./steps.js";

export function goTo(point) {
  movePoint(point);
  showStep("understand");
}

/** `more` has further columns, as pairs of a heading and its texts. */
export function pointTable(written, more = []) {
  const rows = written.map(readPoint).map((point, i) => [
    button("Go there", () => goTo(point)),
    ...more.map(([, texts]) => texts[i]),
    ...chosen.ranked.map(input => input.show(point[input.index])),
  ]);
  return scrolling(table(["", ...more.map(([heading]) => heading), ...chosen.ranked.map(input => input.name)], rows));
}

/** As the server writes it: a spreadsheet would run what starts like a formula. */
const csvCell = name => `"${name.replace(/^(?=[=+\-@\t\r])/, "'").replaceAll('"', '""')}"`;

/** The server's CSV, with an empty column for each output. */
export async function downloadToFill(reply, outputs, name) {
  const [header, ...lines] = (await reply.text()).match(/(?:"[^"]*"|[^"\n])+/g);
  const filled = [[header, ...outputs.map(csvCell)].join(), ...lines.map(line => line + ",".repeat(outputs.length))];
  download(new Blob([`${filled.join("\n")}\n`], { type: "text/csv" }), name);
}
