// Wire the page together.
"use strict";

let chosen = data.compromise;

function showFront() {
  const allowed = solutions.filter(isAllowed);
  const listed = solutions.filter((number) => number === chosen || isAllowed(number));
  byId("choice").replaceChildren(...listed.map((number) => new Option(number, number, false, number === chosen)));
  byId("count").textContent = `${allowed.length} of ${solutions.length} solutions meet these limits.`;
  drawScatter(chosen);
  if (objectives.length > 2) drawParallel(chosen);
}

function choose(number) {
  chosen = number;
  showFront();
  showSolution(number);
}

["across", "up"].forEach((id, place) => {
  byId(id).append(...objectives.map((each, number) => new Option(each.name, number)));
  byId(id).value = Math.min(place, objectives.length - 1);
  byId(id).onchange = showFront;
});
byId("axes").hidden = byId("parallel").hidden = objectives.length < 3;
objectives.forEach((objective) => addSlider(objective, showFront));
byId("choice").onchange = (event) => choose(Number(event.target.value));
byId("compromise").onclick = () => choose(data.compromise);

const downloadable = data.rule || (!ensemble && run.stride === 1 && run.whole);
byId("download").hidden = !downloadable;
byId("download").textContent = `Download this ${data.rule ? "rule" : "schedule"}`;
byId("download").onclick = () => download(chosen);
byId("reading").textContent = [
  ensemble && `Lines and bars are medians of ${run.members} inflow sequences; bands hold the middle 80%.`,
  run.stride > 1 && `Each point is the mean of ${run.stride} steps.`,
  !run.whole && "Only the first nodes are charted.",
  !downloadable && "The schedules are in releases.csv.",
].filter(Boolean).join(" ");
byId("balance-note").textContent =
  `${data.volume} over the whole run${ensemble ? ", as a mean of the sequences" : ""}. Each row sums to zero.`;

choose(chosen);
// A chart that was drawn while its grid was still filling has the wrong width.
document.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.Plots.resize(chart));
for (const id of objectives.length > 2 ? ["front", "parallel"] : ["front"]) {
  // Redrawing inside Plotly's own click handler would lose the event's state.
  byId(id).on("plotly_click", (event) => setTimeout(choose, 0, event.points[0].customdata));
}
for (const id of ["storage", "flow", "totals"]) byId(id).previousElementSibling.hidden = !byId(id).children.length;
draw("progress", [{ x: data.progress.generations, y: data.progress.scores, line: { color: colours.main } }], {
  title: data.progress.label, x: { label: "generation" },
});
