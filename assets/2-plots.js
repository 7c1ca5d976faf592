// Drawing the server's figures in the current theme, keeping the zoom, and downloading them.
"use strict";

const plots = new Map(); // by id: the figure last drawn, and the visitor's zoom on it
const PLOT_CONFIG = { displayModeBar: false, typesetMath: false, doubleClick: false, showTips: false };
const palettes = {};

function palette() {
  const theme = document.documentElement.dataset.theme;
  if (!palettes[theme]) {
    const style = getComputedStyle(document.documentElement);
    const names = ["ink", "muted", "band", "grid", "card", "font"];
    palettes[theme] = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
  }
  return palettes[theme];
}

/** About the longest tick label, in characters. Plotly's own measuring would draw twice. */
function tickLength({ type, range }) {
  if (!range) return 6;
  const smallest = type === "log" ? Math.floor(range[0] + 0.3) : Math.floor(Math.log10(Math.abs(range[1]) / 4));
  return Math.min(Math.max(2 - smallest, 5), 8) + (type !== "log" && range[0] < 0);
}

function themed({ figure, zoom }, size) {
  const colours = palette();
  const text = JSON.stringify(figure).replace(/"@(ink|muted|band)"/g, (_, name) => `"${colours[name]}"`);
  const { data, layout } = JSON.parse(text);
  const fontSize = Math.round(size.rem * (size.width < 30 * size.rem ? 0.76 : 0.87));
  for (const name of Object.keys(layout).filter((key) => /^[xy]axis/.test(key))) {
    layout[name] = {
      gridcolor: colours.grid,
      linecolor: colours.muted,
      zerolinecolor: colours.muted,
      zeroline: false,
      showline: true,
      ticks: "outside",
      ticklen: 3,
      tickcolor: colours.muted,
      exponentformat: "e",
      minexponent: 4,
      ...layout[name],
      title: { standoff: 5, font: { size: fontSize }, ...layout[name].title },
    };
  }
  for (const [name, range] of Object.entries(zoom)) Object.assign(layout[name] ?? {}, { range, autorange: false });
  return {
    data,
    layout: {
      width: size.width,
      height: size.height,
      font: { family: colours.font, size: fontSize, color: colours.ink },
      paper_bgcolor: colours.card,
      plot_bgcolor: colours.card,
      margin: { l: (2.9 + 0.64 * tickLength(layout.yaxis)) * fontSize, r: 14, t: layout.shapes?.some((shape) => shape.label) ? 1.7 * fontSize : 8, b: 3.3 * fontSize },
      showlegend: false,
      legend: { orientation: "h", yanchor: "bottom", y: 1.04, x: 0, bgcolor: "rgba(0,0,0,0)" },
      hovermode: "closest",
      hoverlabel: { bgcolor: colours.card, font: { color: colours.ink } },
      // On a touch screen, a swipe should scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      ...layout,
    },
  };
}

function measure(id) {
  const { clientWidth: width, clientHeight: height } = byId(id).parentElement;
  return { width, height, rem: parseFloat(getComputedStyle(document.documentElement).fontSize) };
}

const resizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    const id = target.firstElementChild.id;
    const plot = plots.get(id);
    if (!plot || !target.isConnected) continue;
    const size = measure(id);
    if (size.width === plot.size.width && size.height === plot.size.height) continue;
    plot.size = size;
    render(id);
  }
});

/** Zoom lasts while `revision` stays the same. A double click, or the button, undoes it. */
function drawPlot(id, figure, revision = "", onClick = null) {
  if (!plots.has(id)) {
    plots.set(id, { size: measure(id), onClick });
    resizes.observe(byId(id).parentElement);
  }
  const plot = plots.get(id);
  if (plot.revision !== revision) plot.zoom = {};
  Object.assign(plot, { figure, revision });
  render(id);
}

function render(id) {
  const [plot, node] = [plots.get(id), byId(id)];
  if (!plot.size.width || !plot.size.height) return;
  const { data, layout } = themed(plot, plot.size);
  Plotly.react(node, data, layout, PLOT_CONFIG);
  if (!plot.unzoom) listen(id, plot, node);
  plot.unzoom.hidden = !Object.keys(plot.zoom).length;
}

function listen(id, plot, node) {
  const unzoom = () => {
    plot.zoom = {};
    render(id);
  };
  plot.unzoom = Object.assign(element("button", "Reset zoom", "unzoom"), { onclick: unzoom });
  node.parentElement.append(plot.unzoom);
  node.on("plotly_doubleclick", unzoom);
  node.on("plotly_click", ({ points }) => plot.onClick?.(points[0]));
  node.on("plotly_relayout", (change) => {
    for (const key of Object.keys(change).filter((name) => name.includes(".range"))) {
      const name = key.split(".")[0];
      plot.zoom[name] = [...node.layout[name].range];
      plot.unzoom.hidden = false;
    }
  });
}

function redrawPlots() {
  for (const id of plots.keys()) render(id);
}

function removePlots() {
  for (const id of plots.keys()) if (byId(id)) Plotly.purge(byId(id));
  plots.clear();
  resizes.disconnect();
}

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would run text that starts like a formula.
  const text = /^\s*[=+\-@]|^[\t\r]/.test(value) && Number.isNaN(Number(value)) ? `'${value}` : value;
  return /[",;\n\r\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function traceRows({ name, meta, x, y, z, error_x: xError, error_y: yError }) {
  if (z) return z.flatMap((row, j) => row.map((value, i) => [name, meta.kind, x[i], y[j], null, null, null, value]));
  return x.flatMap((place, i) => {
    if (place === null || y[i] === null) return [];
    const [low, high] = yError ? [y[i] - yError.arrayminus[i], y[i] + yError.array[i]] : [];
    return [[meta.names?.[i] ?? name, meta.kind, place, meta.names ? null : y[i], low, high, meta.failed?.[i], xError?.array[i]]];
  });
}

function plotAsCsv({ data, layout }) {
  const untagged = (axis) => new DOMParser().parseFromString(axis.title?.text ?? "", "text/html").body.textContent;
  const settings = Object.entries(peakcore.page.settings?.() ?? peakcore.page.form.values);
  const about = [["x axis", untagged(layout.xaxis)], ["y axis", untagged(layout.yaxis)], ...settings];
  const last = data.some((trace) => trace.z) ? "value_or_x_error" : "x_error";
  const rows = [
    ...about.filter(([, value]) => value !== "").map(([name, value]) => [`# ${name}`, value]),
    ["series", "kind", "x", "y", "y_low", "y_high", "failed", last],
    ...data.flatMap(traceRows),
  ];
  return `${rows.map((row) => row.map(csvCell).join(",")).join("\n")}\n`;
}

function downloadPlot(id, format) {
  const figure = plots.get(id)?.figure;
  if (!figure) return;
  const filename = `peakcore-${id}`;
  if (format === "csv") return saveFile(`${filename}.csv`, "text/csv", plotAsCsv(figure));
  const size = { width: 960, height: 600, rem: 17 };
  const { data, layout } = themed(plots.get(id), size);
  // On the page the key and the settings are outside the plot; a file has to carry them.
  const lines = (peakcore.page.caption?.() ?? []).flatMap((line) => line.match(/.{1,115}(; |$)/g) ?? []);
  const text = lines.map((line) => element("p", line).innerHTML).join("<br>");
  layout.title = { text, font: { size: 13 }, x: 0.01, y: 1, yanchor: "top", pad: { t: 20 } };
  layout.margin.t = 45 + 18 * lines.length;
  Object.assign(layout, { showlegend: true, legend: { x: 1.02, y: 1 } });
  for (const trace of data.filter(({ meta }) => meta.names)) {
    Object.assign(trace, { mode: "markers+text", textposition: "middle right", textfont: { size: 11 } });
  }
  Plotly.downloadImage({ data, layout, config: PLOT_CONFIG }, { format, filename, ...size, scale: format === "png" ? 2 : 1 });
}
