// How one solution runs: its scores, charts, water balance and download.
"use strict";

const run = data.run;
for (const each of [...run.traces, ...run.lines, ...run.balance]) each.values = unpack(each.values);
const ensemble = run.members > 1;
const tracesOf = (quantity) => run.traces.filter((trace) => trace.quantity === quantity);
const stepAxis = data.dated ? { type: "date" } : { type: "category", nticks: 7, tickangle: 0 };
// An axis that fitted itself to a rounding residue would show it as a flood.
const volumeAxis = (label) => ({ label, rangemode: "tozero", autorangeoptions: { include: 1e8 * run.rounding } });

// Layer 0 is the run itself, or an ensemble's median; 1 and 2 are the edges of its band.
function seriesOf(trace, number, layer = 0) {
  const start = (number * (ensemble ? 3 : 1) + layer) * run.steps.length;
  return Array.from(trace.values.subarray(start, start + run.steps.length));
}

function chartIn(group, place) {
  const parent = byId(group);
  return parent.children[place] ?? parent.appendChild(Object.assign(element("div"), { className: "chart" }));
}

function drawAgainstLimits(quantity, number, unit) {
  const dashes = { minimum: "dot", "rule curve": "dashdot" };
  tracesOf(quantity).forEach((trace, place) => {
    const line = (y, more) => ({ x: run.steps, y, mode: "lines", ...more });
    const edge = { line: { width: 0 }, hoverinfo: "skip" };
    const band = !ensemble ? [] : [
      line(seriesOf(trace, number, 1), { ...edge, showlegend: false }),
      line(seriesOf(trace, number, 2), { ...edge, name: "10-90%", fill: "tonexty", fillcolor: colours.band }),
    ];
    const limits = run.lines.filter((each) => each.node === trace.node).map((each) =>
      line(Array.from(each.values), { name: each.label, line: { color: "#7b8794", width: 1.5, dash: dashes[each.label] ?? "dash" } }));
    const own = line(seriesOf(trace, number), { name: quantity, line: { color: colours.main, width: 2.5 } });
    draw(chartIn(quantity, place), [...band, own, ...limits], {
      title: trace.node, x: stepAxis, y: volumeAxis(unit), hovermode: "x unified",
    });
  });
}

function drawTotals(number) {
  const groups = [["energy", "Energy by powerhouse", "MWh a step"], ["spill", "Spill", `${data.volume} a step`]];
  groups.filter(([quantity]) => tracesOf(quantity).length).forEach(([quantity, title, unit], place) => {
    const bars = tracesOf(quantity).map((trace) => ({
      type: "bar", name: plain(trace.node), x: run.steps, y: seriesOf(trace, number),
    }));
    draw(chartIn("totals", place), bars, {
      title, x: stepAxis, y: volumeAxis(unit), barmode: "stack", showlegend: true,
      colorway: [colours.main, "#f0b429", "#57ae5b", "#8e6bbf", "#d9480f", "#7b8794"],
    });
  });
}

function balanceTable(number) {
  const place = (entry) => (entry.label === "start_storage" ? 0 : entry.credit ? 1 : entry.label === "end_storage" ? 3 : 2);
  const entries = [...run.balance].sort((a, b) => place(a) - place(b));
  const heading = (entry) => `${entry.credit ? "+" : "\u2212"}\u00a0${entry.label.replaceAll("_", " ")}`;
  const headings = [...new Set(entries.map(heading))];
  const rows = new Map(run.balance.map((entry) => [entry.node, headings.map(() => null)]));
  for (const entry of entries) rows.get(entry.node)[headings.indexOf(heading(entry))] = entry.values[number];
  return table(["node", ...headings], [...rows].map(([node, cells]) => [node, ...cells]));
}

function scoreTable(number) {
  const { header, rows } = data.scores;
  const lines = header.map((name, place) => [name, rows[number][place], rows.at(-1)[place]]);
  return table(["score", "this solution", "standard policy"], lines.slice(1));
}

function fileOf(number) {
  if (data.rule) {
    const { file, names, values } = data.rule;
    const own = unpack(values).subarray(number * names.length);
    const parameters = Object.fromEntries(names.map((name, place) => [name, own[place]]));
    return [`rule-${number}.json`, JSON.stringify({ ...file, parameters }, null, 2)];
  }
  const quoted = (name) => `"${name.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;
  const columns = data.intakes.map((name) => seriesOf(tracesOf("flow").find((each) => each.node === name), number));
  const rows = run.steps.map((_, step) => [step + 1, ...columns.map((column) => column[step])]);
  const lines = [["period", ...data.intakes.map(quoted)], ...rows].map((cells) => `${cells.join(",")}\r\n`);
  return [`schedule-${number}.csv`, `\ufeff${lines.join("")}`];
}

function download(number) {
  const [name, text] = fileOf(number);
  const href = URL.createObjectURL(new Blob([text]));
  Object.assign(element("a"), { href, download: name }).click();
}

function showSolution(number) {
  byId("chosen").textContent = `Solution ${number}${number === data.compromise ? ", the best compromise" : ""}`;
  byId("cards").replaceChildren(...objectives.map((each) =>
    element("div", each.name, element("strong", shown(each.values[number])), each.unit)));
  if (data.scores.rows.length) byId("scores").replaceChildren(scoreTable(number));
  drawAgainstLimits("storage", number, `${data.volume} at the step's end`);
  drawAgainstLimits("flow", number, `${data.volume} a step`);
  drawTotals(number);
  byId("balance").replaceChildren(balanceTable(number));
}
