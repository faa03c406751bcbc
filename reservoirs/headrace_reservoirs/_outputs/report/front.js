// The front, as a scatter and on parallel axes, and the sliders that narrow it.
"use strict";

const solutions = data.front.map((_, number) => number);
const objectives = data.objectives.map((objective, place) => {
  const values = data.front.map((row) => row[place]);
  const sorted = [...values].sort((a, b) => (objective.sense === "min" ? a - b : b - a));
  const [best, worst] = [sorted[0], sorted.at(-1)];
  return {
    ...objective, values, best, worst,
    label: objective.name.endsWith(objective.unit) ? objective.name : `${objective.name} in ${objective.unit}`,
    merits: values.map((value) => (best === worst ? 1 : (value - worst) / (best - worst))),
    demanded: 0,
  };
});
const isAllowed = (number) => objectives.every((each) => each.merits[number] >= each.demanded);

function addSlider(objective, changed) {
  const text = element("span");
  const slider = Object.assign(element("input"), { type: "range", min: 0, max: 1, step: 0.002, value: 0 });
  const describe = () => {
    objective.demanded = Number(slider.value);
    const limit = objective.worst + objective.demanded * (objective.best - objective.worst);
    text.textContent = `${objective.label} at ${objective.sense === "min" ? "most" : "least"} ${shown(limit)}`;
  };
  slider.oninput = () => { describe(); changed(); };
  describe();
  byId("sliders").append(element("label", text, slider));
}

function drawScatter(chosen) {
  const [across, up] = ["across", "up"].map((id) => objectives[byId(id).value]);
  const points = (numbers, name, marker) => ({
    name, marker, mode: "markers", customdata: numbers,
    x: numbers.map((number) => across.values[number]),
    y: numbers.map((number) => up.values[number]),
    hovertemplate: "solution %{customdata}<br>%{x:,.6~g}<br>%{y:,.6~g}<extra></extra>",
  });
  const colour = solutions.map((number) => (isAllowed(number) ? colours.main : colours.faded));
  const axis = (each) => ({ label: `${each.label}, ${each.sense === "min" ? "less" : "more"} is better` });
  draw("front", [
    { ...points(solutions, "solutions", { size: 7, color: colour }), showlegend: false },
    points([data.compromise], "best compromise", { size: 15, symbol: "star", color: "#f0b429", line: { width: 1 } }),
    { ...points([chosen], "chosen", { size: 20, symbol: "circle-open", color: colours.chosen, line: { width: 3 } }), hovertemplate: null, hoverinfo: "skip" },
  ], { x: axis(across), y: axis(up), hovermode: "closest", uirevision: `${across.name} ${up.name}` });
}

function drawParallel(chosen) {
  // Lines are plain SVG with points along them, so they can be clicked and need no graphics card.
  const stops = Array.from({ length: 6 * (objectives.length - 1) + 1 }, (_, stop) => stop / 6);
  const height = (number, stop) => {
    const [left, right] = [Math.floor(stop), Math.ceil(stop)].map((axis) => objectives[axis].merits[number]);
    return left + (stop % 1) * (right - left);
  };
  const lines = (numbers, color, width, opacity) => ({
    mode: "lines", line: { color, width }, opacity, showlegend: false,
    x: numbers.flatMap(() => [...stops, null]),
    y: numbers.flatMap((number) => [...stops.map((stop) => height(number, stop)), null]),
    customdata: numbers.flatMap((number) => [...stops, null].map(() => number)),
    hovertemplate: "solution %{customdata}<extra></extra>",
  });
  const end = (x, y, value, yanchor) => ({ x, y, yanchor, text: shown(value), showarrow: false });
  draw("parallel", [
    lines(solutions.filter((number) => !isAllowed(number)), colours.faded, 1, 0.5),
    lines(solutions.filter(isAllowed), colours.main, 1, 0.45),
    lines([data.compromise], "#f0b429", 5, 1),
    lines([chosen], colours.chosen, 2.5, 1),
  ], {
    x: {
      tickvals: objectives.map((_, axis) => axis), gridcolor: "#52606d", range: [-0.3, objectives.length - 0.7],
      ticktext: objectives.map((each) => `${plain(each.name)}<br>${plain(each.unit)}`),
    },
    y: { tickvals: [0, 1], ticktext: ["worst", "best"], range: [-0.12, 1.12] },
    annotations: objectives.flatMap((each, x) => [end(x, 1, each.best, "bottom"), end(x, 0, each.worst, "top")])
      .map((note) => ({ ...note, bgcolor: "#fff" })),
    hovermode: "closest",
  });
}
