// The Data page's script. The browser holds the files, and sends them again whenever the server lacks them.
"use strict";

const MOST_MISSES = 64;
const KEPT_MS = 24 * 3600 * 1000; // files that no tab has used for this long are deleted from the browser
const HIDDEN = /^(\.|~\$|__MACOSX$|Thumbs\.db$|desktop\.ini$)/;
const OF_ONE_FILE = "x_column y_column error_column near_x near_y exclude edits lines times peaks frames".split(" ");

/** Runs `work` on the browser's own store, which outlasts a reload. Without one it gives undefined. */
function stored(work) {
  return new Promise((done, fail) => {
    const opening = indexedDB.open("peakcore");
    opening.onupgradeneeded = () => opening.result.createObjectStore("files");
    opening.addEventListener("error", fail);
    opening.onsuccess = () => {
      const request = work(opening.result.transaction("files", "readwrite").objectStore("files"));
      Object.assign(request, { onsuccess: () => done(request.result), onerror: fail });
    };
  }).catch(() => {});
}

async function load(chosen, example = "0") {
  const starts = await Promise.all(chosen.map((file) => file.name.endsWith(".json") && file.slice(0, 60).text()));
  const saved = chosen.find((_, at) => String(starts[at]).includes("peakcore-calibration"));
  if (saved) change({ calibration: await saved.text(), lines: "" }, null, "calibration");
  chosen = chosen.filter((file) => file !== saved);
  if (saved && !chosen.length) return say("refused", peakcore.files.key ? "" : "Now drop the files to calibrate.");
  const { most, file, total, tooLarge, tooMany } = JSON.parse(byId("drop").dataset.limits);
  const [list, large] = [chosen.filter(({ size }) => size <= file), chosen.filter(({ size }) => size > file)];
  const isTooMany = list.length > most || list.reduce((sum, { size }) => sum + size, 0) > total;
  say("refused", isTooMany ? tooMany : large.map(({ name }) => `${name} ${tooLarge}`).join(" "));
  if (isTooMany || (large.length && !list.length)) return;
  const [earlier, key] = [peakcore.files.key, list.length ? crypto.getRandomValues(new Uint32Array(8)).join("-") : ""];
  peakcore.files = { list, key };
  history.replaceState(null, "", location.pathname); // or a reload would go back to the link
  const forgotten = OF_ONE_FILE.filter((name) => earlier || peakcore.page.values.example === "1" || /_/.test(name));
  change({ example, ...Object.fromEntries(forgotten.map((name) => [name, ""])) }, { files: key }, "sentence");
  stored((store) => store.delete(earlier) && store.put({ list, at: Date.now() }, key));
}

/** The files of what was dropped. A folder gives its own files, or failing that those of its folders. */
async function filesOf(entry) {
  if (entry.isFile) return [await new Promise((done, fail) => entry.file(done, fail))];
  const [reader, entries] = [entry.createReader(), []];
  for (let batch; (batch = await new Promise((done, fail) => reader.readEntries(done, fail))).length; ) {
    entries.push(...batch.filter(({ name }) => !HIDDEN.test(name)));
  }
  const own = entries.filter(({ isFile }) => isFile);
  return (await Promise.all((own.length ? own : entries).map(filesOf))).flat();
}

async function dropped({ items }) {
  const given = [...items].filter(({ kind }) => kind === "file").map((it) => [it.webkitGetAsEntry(), it.getAsFile()]);
  const lists = given.map(([entry, file]) => (entry?.isDirectory ? filesOf(entry) : file));
  const files = (await Promise.all(lists).catch(() => [])).flat();
  return files.length ? load(files) : say("refused", "That folder holds no file that can be opened.");
}

async function sendFiles(page, request) {
  const { key } = peakcore.files;
  Object.assign(page, { misses: request.kept.files === key ? (page.misses ?? 0) + 1 : 0, sentAt: Infinity });
  const list = peakcore.files.list ?? (await stored((store) => store.get(key)))?.list;
  let error = page.misses > MOST_MISSES && "The server is too busy to hold your files. Try again in a moment.";
  if (!list) error = "Neither the server nor this browser has your files any more. Drop them again.";
  // Another worker may hold them, so ever more questions go between two uploads.
  if (!error && Number.isInteger(Math.log2(page.misses))) {
    const body = new FormData();
    for (const [name, value] of [["key", key], ...list.map((file) => ["files", file])]) body.append(name, value);
    const failed = { error: "The upload failed: the server is down, or a file has changed since it was chosen." };
    ({ error } = await fetch("_peakcore/upload", { method: "POST", body }).then((it) => it.json()).catch(() => failed));
  }
  if (page === peakcore.page) return error ? answered(page, { trouble: error }) : send(page, "all");
}

const extended = (name, item) => ({ [name]: [peakcore.page.accepted[name], item].filter(Boolean).join("; ") });

dash_clientside.peakcore.pickPeak = (click) => {
  if (!click) return;
  const [{ x, y, z }] = click.points;
  const near = { near_x: `${x}`, near_y: `${y}` };
  if (peakcore.page.values.drag !== "add") change(near, null, "measured-card");
  else change({ ...near, ...extended("edits", z === undefined ? `add ${x}` : `add ${x} ${y}`) });
  setProps("overview-plot", { clickData: null }); // so that the same place can be clicked again
};

const downloadShown = actions.download;
Object.assign(actions, {
  example: () => load([], "1"),
  paste: () => load([new File([byId("pasted").value], "pasted text")]),
  choose: () => byId("chooser").click(),
  name({ value: place }, box = byId("true-value")) {
    if (box.value.trim()) change(extended("lines", `${place}=${box.value.trim()}`));
    box.value = "";
  },
  download(button, { plot, download: format } = button.dataset) {
    const isThinned = format === "csv" && plotIn(byId(plot))?.layout.meta?.thinned;
    return isThinned ? change({}, { once: plot }) : downloadShown(button); // only the server has every sample
  },
});

addEventListener("keydown", (event) => {
  if (event.target.id !== "true-value" || event.key !== "Enter") return;
  event.preventDefault();
  byId("name-line").click();
});
addEventListener("change", ({ target }) => {
  if (target.files?.length) load([...target.files]);
  if (target.files) target.value = ""; // so that the same file can be chosen again
});
// Without "dragenter", a drop is lost if the page moves under the pointer just before it.
for (const name of ["dragenter", "dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    if (!byId("drop") || !event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    byId("drop").classList.toggle("dragging", name === "dragover");
    if (name === "drop") dropped(event.dataTransfer);
  });
}

// A reload keeps this tab's files and settings.
try {
  const { key, values } = JSON.parse(sessionStorage.getItem("data")) ?? {};
  if (values && performance.getEntriesByType("navigation")[0].type !== "navigate") {
    Object.assign(peakcore, { files: { key }, earlier: { data: { values } } });
  }
  addEventListener("pagehide", () => {
    sessionStorage.setItem("data", JSON.stringify({ key: peakcore.files.key, values: peakcore.earlier.data?.values }));
  });
} catch {} // storage is switched off
stored((store) => store.getAllKeys()).then(async (keys = []) => {
  for (const key of keys.filter((each) => each !== peakcore.files.key)) {
    if (Date.now() - (await stored((store) => store.get(key)))?.at > KEPT_MS) stored((store) => store.delete(key));
  }
});
