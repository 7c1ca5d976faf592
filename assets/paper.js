// The paper's figures come with the page.
"use strict";

peakcore.pages.paper = (form, { plots: figures, command }) => {
  form.inAddress = false;
  form.onChange = () => {
    for (const [id, figure] of Object.entries(figures)) drawPlot(id, figure);
    setPageState("done");
  };
  return { actions: {}, settings: () => ({ command }) };
};
