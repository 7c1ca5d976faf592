// Explore: curves follow the controls at once, and points follow in instalments.
"use strict";

peakcore.pages.explore = (form) => {
  let curves = null; // the newest answers, each with the settings that it is for
  let points = null;
  let pinned = null;
  let sideTimer = 0;
  let exampleIsDrawn = false;

  const pointsAreFresh = () => points?.settings === curves.settings;

  /** Points for other settings stay, faded, for as long as the axes mean the same. */
  function withPoints(name) {
    const traces = points?.revision === curves.revision ? points[name] : [];
    const { data, layout } = curves[name];
    return { data: [...data, ...(pointsAreFresh() || !traces.length ? traces : [faded(traces)])], layout };
  }

  /** As one trace with no intervals, which is several times quicker to draw. */
  function faded(traces) {
    const spread = (pick) => traces.flatMap((trace) => trace.x.map((_, i) => (Array.isArray(pick(trace)) ? pick(trace)[i] : pick(trace))));
    const marker = { size: 7, color: spread(({ marker }) => marker.color), symbol: spread(({ marker }) => marker.symbol) };
    const [x, y] = [spread((trace) => trace.x), spread((trace) => trace.y)];
    return { mode: "markers", name: "Earlier points", meta: { kind: "stale" }, x, y, marker, opacity: 0.2, hoverinfo: "skip", showlegend: false };
  }

  function withPinned({ data, layout }) {
    if (pinned?.revision !== curves.revision) return { data, layout };
    const [now, then] = [layout.yaxis, pinned.yaxis];
    const range = [Math.min(now.range[0], then.range[0]), Math.max(now.range[1], then.range[1])];
    const tickvals = now.tickvals && [...new Set([...now.tickvals, ...(then.tickvals ?? [])])];
    const yaxis = now.type === then.type ? { ...now, range, tickvals } : now;
    return { data: [...pinned.traces, ...data], layout: { ...layout, yaxis } };
  }

  /** What the pinned curves had that differs from now. */
  function pinnedDifferences() {
    const incidental = ["lesson", "methods", "seed", "trials", "view", "metric", "axis", "scale", "paper"];
    if (curves.view === "k") incidental.push("k");
    return Object.entries(pinned.settings)
      .filter(([name, value]) => value !== curves.settings[name] && !incidental.includes(name))
      .map(([name, value]) => `${name} = ${value || "none"}`)
      .join(", ");
  }

  function showPinned() {
    if (!pinned) return byId("key-pinned").replaceChildren();
    const text = pinned.revision === curves.revision ? `pinned ${pinnedDifferences()}` : "pinned on other axes";
    byId("key-pinned").replaceChildren(element("i", "", "key-pin"), text);
  }

  function showTable() {
    const rows = curves.table.rows.map((row) => {
      const cells = (points?.cells[row[0].text] ?? []).map((cell) => ({ ...cell, stale: !pointsAreFresh() }));
      return row.map((cell) => cell ?? cells.shift() ?? "–");
    });
    fillTable("table", { head: curves.table.head, rows });
    const { type, range } = curves.main.layout.yaxis;
    const top = type === "log" ? 10 ** range[1] : range[1];
    const notes = [...curves.notes, ...(points?.notes ?? [])].filter((note) => !(note.lowest > top));
    fillList("notes", notes.map((note) => note.text ?? note));
  }

  function showProgress() {
    const isCurrent = curves?.settings === form.values && pointsAreFresh();
    const [done, total] = isCurrent ? [points.done, points.total] : [0, Number(form.values.trials)];
    const count = (number) => number.toLocaleString("en");
    setText("progress", !total ? "" : done < total ? `${count(done)} of ${count(total)} trials` : `${count(total)} trials`);
    byId("progress").style.setProperty("--done", done < total ? done / total : 0);
    if (curves?.settings !== form.values) setPageState("waiting");
    else setPageState(isCurrent && done === total ? "done" : "refining");
  }

  function draw() {
    const revision = `${curves.revision} ${form.values.scale}`;
    drawPlot("main-plot", withPinned(withPoints("main")), revision);
    setText("sentence", curves.sentence);
    fillTerms("readout", curves.readout);
    showTable();
    showPinned();
    showProgress();
    byId("to-advisor").href = curves.advisor;
    setText("power-plot-title", curves.powerHeading);
    byId("key-bound").hidden = curves.view === "offset" || !curves.sampled;
    byId("key-points").hidden = !curves.sampled;
    for (const name of ["scale", "paper"]) {
      const isUnused = curves.view === "offset" || (name === "scale" && curves.view === "snr");
      for (const control of document.querySelectorAll(`[data-field=${name}] button`)) control.disabled = isUnused;
    }
    // The small plots wait until the main one is on screen, and briefly for their points.
    const drawSide = () => {
      sideTimer = 0;
      if (form.visit !== peakcore.visit) return;
      drawPlot("power-plot", withPoints("power"), revision);
      if (!exampleIsDrawn) drawPlot("example-plot", curves.example, form.values.dims);
      exampleIsDrawn = true;
    };
    if (pointsAreFresh()) clearTimeout(sideTimer), (sideTimer = 0);
    sideTimer ||= setTimeout(() => requestAnimationFrame(() => setTimeout(drawSide)), pointsAreFresh() ? 0 : 150);
  }

  const curveLane = new Lane("curves", (answer, { settings }) => {
    if (answer.error) return setText("sentence", answer.error);
    curves = { ...answer, settings };
    exampleIsDrawn = false;
    setPageState("refining"); // during a long drag, each answer is news
    if (settings === form.values && points?.settings !== settings) pointLane.request({ settings });
    draw();
  });

  const pointLane = new Lane("points", (answer, { settings }) => {
    if (settings !== form.values) return;
    if (answer.error) return setText("progress", answer.error);
    points = { ...answer, settings };
    if (answer.progress) pointLane.request({ settings, progress: answer.progress });
    draw();
  });

  form.onChange = () => {
    curveLane.request({ settings: form.values });
    showProgress();
  };

  const actions = {
    reseed: () => form.set({ seed: String((Number(form.values.seed) + 1) % 2 ** 32) }),
    "close-lesson"() {
      byId("lesson").hidden = true;
      form.set({ lesson: "" });
    },
    pin(button) {
      if (!curves) return;
      const lines = curves.main.data.filter((trace) => trace.meta.kind === "theory");
      const traces = lines.map((trace) => ({
        ...trace,
        name: `${trace.name}, pinned`,
        meta: { kind: "pinned theory" },
        line: { ...trace.line, dash: "dot", width: 2 },
        hovertemplate: trace.hovertemplate.replace("theory", "pinned"),
      }));
      pinned = pinned ? null : { traces, revision: curves.revision, settings: curves.settings, yaxis: curves.main.layout.yaxis };
      button.textContent = pinned ? "Unpin" : "Pin curves";
      draw();
    },
    async script(button) {
      const answer = await ask("script", { settings: form.values }).catch(() => ({ error: "The server does not answer." }));
      if (answer.error) setText("trouble", answer.error);
      else copyText(answer.script, button);
    },
  };
  const settings = () => ({
    ...curves.settings,
    "trials done": String(pointsAreFresh() ? points.done : 0),
    "pinned curves had": pinned ? pinnedDifferences() : "",
  });
  const caption = () => {
    const always = ["k", "snr", "width", "step", "centering"];
    const shown = Object.entries(settings()).filter(
      ([name, value]) => value && (always.includes(name) || value !== form.fields[name]?.default) && !["methods", "lesson"].includes(name),
    );
    const dashes = settings().paper === "1" ? ", dashes the paper's closed forms" : "";
    return [`Lines are theory${dashes}; points are simulation, with 95% intervals`, shown.map((pair) => pair.join(" = ")).join("; ")];
  };
  return { actions, settings, caption };
};
