// The advisor: one request a change.
"use strict";

peakcore.pages.advisor = (form) => {
  const lane = new Lane("advice", (answer, { settings }) => {
    if (settings !== form.values) return;
    setPageState("done");
    setText("sentence", answer.error ?? answer.sentence);
    byId("sentence").classList.toggle("warn", Boolean(answer.error));
    byId("answer").hidden = Boolean(answer.error);
    if (answer.error) return;
    fillTerms("details", answer.details);
    fillTable("runners", answer.table);
    fillKey("advice-key", [
      ...answer.table.rows.map(([method]) => [methodGlyph(method), method.text]),
      [element("i", "", "key-bound"), "the limit"],
      ["Large marker: the Monte Carlo check"],
    ]);
    setText("snippet", answer.snippet);
    byId("to-explore").href = answer.explore;
    drawPlot("advice-plot", answer.figure);
  });

  form.onChange = () => {
    setPageState("waiting");
    lane.request({ settings: form.values });
    for (const preset of document.querySelectorAll(".preset")) {
      const given = new URL(preset.href).searchParams;
      const matches = Object.entries(form.values).every(([name, value]) => value === (given.get(name) ?? form.fields[name].default));
      preset.ariaCurrent = matches ? "true" : null;
    }
  };
  return { actions: { snippet: (button) => copyText(byId("snippet").textContent, button) } };
};
