// Answers a table of points, and downloads the model.

import { action, upon } from "./calls.js";
import { callPinned, chosen, designPath, presetFields } from "./chosen.js";
import { $, button, cellsOf, download, element, scrolling, shortened, table, takeFiles, warningList } from "./dom.js";

const SHOWN_ROWS = 5;
const SHOWN_BYTES = 1 << 20;

async function firstRows(blob) {
  const wholeLines = (await blob.slice(0, SHOWN_BYTES).text()).split("\n").slice(0, -1);
  const [headings = [], ...rows] = wholeLines.slice(0, 1 + SHOWN_ROWS).map(cellsOf);
  return table(headings, rows.map(cells => cells.map(shortened)));
}

const answerTable = action("Predicting the table…", "files-failure", async (signal, file) => {
  const { name, outputs } = chosen.design;
  const query = new URLSearchParams({ design: name, level: 0.95, ...presetFields() });
  if (outputs.length > 1) query.set("outputs", "*");
  $("queries-answer").replaceChildren();
  const request = { method: "POST", body: file, headers: { Accept: "text/csv" } };
  const reply = await callPinned(`predict?${query}`, { ...request, signal, shownAt: ["queries-answer"] });
  const answers = await reply.blob();
  const saveAs = `${file.name.replace(/\.[^.]*$/, "")}-answers.csv`;
  $("queries-answer").replaceChildren(
    element("p", {}, `The first answers for ${file.name}, with 95% intervals:`),
    scrolling(await firstRows(answers)),
    warningList(JSON.parse(reply.headers.get("Localgp-Warnings") ?? "[]")),
    element("p", {}, button("Download all the answers", () => download(answers, saveAs))),
  );
});

const exportModel = action("Writing the model…", "export-failure", async (signal, format) => {
  const name = `${chosen.design.name}.${format}`;
  const reply = await callPinned(`${designPath()}/export?format=${format}`, { signal, shownAt: ["exports"] });
  download(await reply.blob(), name);
});

upon("design", () => {
  answerTable.stop();
  $("queries-answer").replaceChildren();
});
takeFiles($("files-card"), $("choose-queries"), $("queries-file"), answerTable);
for (const chooser of $("exports").querySelectorAll("button")) chooser.onclick = () => exportModel(chooser.value);
