// The Data page. Files stay in the browser, and are sent again with each question about them.
"use strict";

// Kept across pages, so that coming back from the advisor finds the data still there.
const loaded = { files: [], values: null, count: 0 };

peakcore.pages.data = (form, { sizes }) => {
  const root = byId("page").firstElementChild;
  const mebibytes = (bytes) => `${Math.ceil(bytes / 2 ** 20)} MiB`;
  let refused = [];
  let toReveal = null;
  form.inAddress = false;
  if (loaded.values && form.values.example !== "1") form.set(loaded.values);

  function upload(extra = {}) {
    const body = new FormData();
    for (const [name, value] of Object.entries({ ...form.values, ...extra })) body.append(name, value);
    for (const file of form.values.example === "1" ? [] : loaded.files) body.append("files", file);
    return body;
  }

  function say(sentence, isTrouble) {
    setText("sentence", sentence);
    byId("sentence").classList.toggle("warn", isTrouble);
  }

  /** Too much is refused here and now; what was loaded before stays. */
  function load(files, example = "0") {
    const fitting = files.filter((file) => file.size <= sizes.file);
    const total = fitting.reduce((sum, file) => sum + file.size, 0);
    refused = files
      .filter((file) => file.size > sizes.file)
      .map((file) => `${file.name} is ${mebibytes(file.size)}, and a file can be ${mebibytes(sizes.file)} at most.`);
    if (files.length && !fitting.length) return say(refused[0], true);
    if (fitting.length > sizes.count || total > sizes.total) {
      return say(`That is ${fitting.length} files and ${mebibytes(total)}. A series can hold ${sizes.count} files and ${mebibytes(sizes.total)}.`, true);
    }
    loaded.files = fitting.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
    loaded.count += 1;
    toReveal = "sentence";
    form.values = { ...form.values, example, x_column: "", y_column: "", near_x: "", near_y: "" };
    byId("columns").hidden = true;
    form.onChange();
  }

  function showColumns({ columns, chosen }) {
    byId("columns").hidden = columns.length < 2;
    const extra = { x_column: ["none", "Sample number"], y_column: ["all", "All, as repeats"] };
    for (const [name, [word, label]] of Object.entries(extra)) {
      const automatic = form.values[name] ? "Automatic" : `Automatic: ${columns[chosen[name]] ?? label}`;
      const options = [["", automatic], ...columns.map((column, index) => [index, column]), [word, label]];
      byId(`set-${name}`).replaceChildren(...options.map(([value, text]) => new Option(text, value)));
      byId(`set-${name}`).value = form.values[name];
    }
  }

  function showReading(answer) {
    const [first] = loaded.files;
    const more = loaded.files.length > 1 ? ` and ${loaded.files.length - 1} more` : "";
    byId("reading").hidden = !answer.understood;
    fillList("problems", [...refused, ...(answer.problems ?? [])].map((problem) => `Left out: ${problem}`));
    if (!answer.understood) return;
    setText("source", answer.source || `What was read from ${first.name}${more}`);
    fillList("understood", answer.understood);
    showColumns(answer);
  }

  function pick(x, y) {
    toReveal = "measured-card";
    form.set({ near_x: String(x), near_y: String(y) });
  }

  function showPeak(answer, revision) {
    for (const id of ["close-up-plot-card", "measured-card", "peaks-card"]) byId(id).hidden = !answer.closeUp;
    byId("repeats-plot-card").hidden = !answer.repeats;
    if (!answer.closeUp) return;
    const hadFocus = document.activeElement.dataset.action === "pick";
    fillTable("peaks", answer.peaks);
    if (hadFocus) document.querySelector("#peaks [aria-pressed=true]").focus();
    fillTable("methods", answer.methods);
    fillTerms("profile", answer.profile);
    fillList("notes", answer.notes);
    byId("to-advisor").href = answer.advisor;
    byId("to-explore").href = answer.explore;
    drawPlot("close-up-plot", answer.closeUp, `${revision} ${form.values.near_x}`);
    if (answer.repeats) drawPlot("repeats-plot", answer.repeats, `${revision} ${form.values.near_x}`);
  }

  const lane = new Lane(
    "data",
    (answer) => {
      if (lane.next) return;
      setPageState("done");
      say(answer.error ?? answer.sentence, Boolean(answer.error));
      byId("answer").hidden = Boolean(answer.error);
      showReading(answer);
      fillList("cautions", answer.cautions ?? []);
      // On a small screen, what has changed may be out of sight.
      const changed = byId(toReveal);
      toReveal = null;
      setTimeout(() => changed?.scrollIntoView({ block: changed.id === "sentence" ? "start" : "nearest", behavior: "smooth" }));
      if (answer.error) return;
      root.classList.toggle("images", answer.isImage);
      const revision = [loaded.count, form.values.x_column, form.values.y_column, form.values.dims].join();
      showPeak(answer, revision);
      drawPlot("overview-plot", answer.overview, revision, ({ x, y }) => pick(x, y));
    },
    { retry: false },
  );

  form.onChange = () => {
    // A place that was clicked means nothing on other columns.
    if (["x_column", "y_column", "dims", "decimal", "dips"].some((name) => loaded.values && loaded.values[name] !== form.values[name])) {
      form.values = { ...form.values, near_x: "", near_y: "" };
    }
    loaded.values = form.values;
    if (!loaded.files.length && form.values.example !== "1") return setPageState("done");
    setPageState("waiting");
    if (!byId("welcome").hidden) say("Reading…", false);
    byId("welcome").hidden = true;
    lane.request(upload());
  };

  const chooser = Object.assign(element("input"), { type: "file", multiple: true, hidden: true });
  chooser.onchange = () => {
    if (chooser.files.length) load([...chooser.files]);
    chooser.value = "";
  };
  document.querySelector(".drop").append(chooser);
  root.ondragover = (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    root.classList.add("dragging");
  };
  root.ondragleave = () => root.classList.remove("dragging");
  root.ondrop = (event) => {
    root.classList.remove("dragging");
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    load([...event.dataTransfer.files]);
  };

  const actions = {
    choose: () => chooser.click(),
    example: () => load([], "1"),
    paste: () => load([new File([byId("pasted").value], "pasted text")]),
    pick: (button) => pick(...JSON.parse(button.dataset.place)),
    async results(button) {
      button.disabled = true;
      const answer = await ask("data", upload({ csv: "1" })).catch(() => ({ error: "The server does not answer." }));
      button.disabled = false;
      if (answer.error) say(answer.error, true);
      else saveFile("peakcore-peaks.csv", "text/csv", answer.csv);
    },
  };
  return { actions, settings: () => ({ source: byId("source").textContent, ...form.values }) };
};
