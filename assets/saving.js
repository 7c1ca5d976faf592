// Copying text, and saving a plot as an image or as its numbers.
"use strict";

async function copy(text, button) {
  try {
    await navigator.clipboard.writeText(text);
    button.classList.add("copied");
    setTimeout(() => button.classList.remove("copied"), 1500);
  } catch {
    byId("to-copy").showModal(); // browsers allow copying only on HTTPS and localhost
    Object.assign(byId("to-copy").querySelector("textarea"), { value: text }).select();
  }
}

function download({ dataset: { plot: id, download: format } }) {
  const { data, layout } = plotIn(byId(id)) ?? {};
  if (!layout?.meta) return;
  if (format === "csv") return setProps("plot-to-export", { data: { id, data, layout, serial: ++peakcore.serial } });
  const named = data.map((trace) => (trace.meta?.names ? { ...trace, mode: "markers+text" } : trace));
  const file = { format, filename: `peakcore-${id}`, width: 960, height: 600, scale: format === "png" ? 2 : 1 };
  Plotly.downloadImage({ data: named, layout: { ...layout, ...layout.meta.alone } }, file);
}

Object.assign(actions, {
  link: (button) => copy(address(peakcore.page), button),
  copy: (button) => copy(byId(button.dataset.source).textContent, button),
  download,
});
