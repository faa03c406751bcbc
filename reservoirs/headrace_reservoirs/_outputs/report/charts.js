// What every chart and table shares. Users' text reaches the page only through `element` or `plain`.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const colours = { main: "#1f6f8b", chosen: "#d9480f", faded: "#d3dbe3", band: "rgba(31,111,139,0.2)" };

// Plotly reads some tags and entities in its labels.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function shown(value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "number") return value ?? "";
  const digits = Math.abs(value) >= 1e4 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 5 };
  return (Math.abs(value) < 1e-9 ? 0 : value).toLocaleString("en", digits);
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function table(header, rows) {
  const row = (tag, cells) => element("tr", ...cells.map((cell) => element(tag, shown(cell))));
  return element("table", row("th", header), ...rows.map((cells) => row("td", cells)));
}

function unpack(text) {
  return new Float64Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
}

function draw(target, traces, { title, x, y, ...layout }) {
  const axis = ({ label = "", ...rest } = {}) => ({
    title: { text: plain(label), standoff: 8 }, automargin: true, zeroline: false, gridcolor: "#e8edf2",
    ticklabelstandoff: 6, ...rest,
  });
  const full = {
    title: { text: plain(title ?? ""), x: 0, xref: "paper", y: 0.97, font: { size: 14 } },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1f2933" },
    margin: { l: 10, r: 10, t: title ? 52 : 28, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    // Dragging should scroll the page on a phone, not zoom a chart.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: axis(x), yaxis: axis(y), ...layout,
  };
  Plotly.react(target, traces, full, { responsive: true, displayModeBar: false });
}
