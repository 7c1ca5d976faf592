// What callbacks cannot do: pace a drag, write the address, and send files. See docs/architecture.md.
"use strict";

const QUIET_MS = 450; // changes closer together than this share one history entry
const BEHIND_MS = 600; // in a drag, the panels that are not drawn first lag by at most this
const PAUSE_MS = 150; // a drag has paused, so the simulation may start
const RETRY_MS = 1500;
const peakcore = { page: null, serial: 0, isPointerDown: false, files: { list: [], key: "" }, earlier: {} };
const figureHooks = []; // each takes a plot's id and its new figure, and returns the figure to draw
const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const isMedia = (feature) => matchMedia(`(${feature})`).matches;
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
const fieldOf = (node) => peakcore.page && node.closest("[data-field]")?.dataset.field;
const plotIn = (node) => node.querySelector(".js-plotly-plot");
const axesOf = (plot) => Object.keys(plot.layout).filter((name) => /^[xy]axis/.test(name));
const setProps = (id, props) => dash_clientside.set_props(id, props);
const say = (id, text) => byId(id).textContent === text || byId(id).replaceChildren(text);
const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));
const painted = () => new Promise((go) => (document.hidden ? go() : requestAnimationFrame(go))).then(() => pause());
const setState = (state) => (byId("page").dataset.state = state); // waiting, refining or done

// The gate: one request at a time, always with the newest values.
function send(page, stage, more = {}) {
  const is_presenting = document.documentElement.classList.toggle("presenting", page.values.present === "1");
  if (is_presenting !== peakcore.screen?.is_presenting) peakcore.screen = null; // the type changes its size
  const [is_narrow, is_touch] = ["max-width: 760px", "pointer: coarse"].map(isMedia);
  peakcore.screen ??= { rem: rem(), is_narrow, is_touch, is_presenting };
  const { values, accepted: before, kept, digests } = page;
  page.out = { stage, ...more, id: ++peakcore.serial, values, before, kept, digests, screen: peakcore.screen };
  Object.assign(page, { lastId: page.out.id, sentAt: performance.now() });
  setProps(`${page.name}-request`, { data: page.out });
}

/** Once what has come is painted, unless another request has gone out by then. */
async function refine(page, { id }, wait, more) {
  await pause().then(painted).then(() => pause(wait));
  if (page === peakcore.page && page.lastId === id) send(page, "refine", more);
}

function ask(page) {
  setState("waiting");
  page.behindSince ??= performance.now();
  if (page.out && page.out.stage !== "refine") return; // only a refinement may be overtaken
  send(page, performance.now() - page.behindSince > BEHIND_MS ? "all" : "first");
}

function change(changes, kept, reveal) {
  const { page } = peakcore;
  const names = Object.keys(changes).filter((name) => page.values[name] !== changes[name]);
  if (!names.length && !kept) return;
  const resets = names.flatMap((name) => page.fields[name].resets).map((name) => [name, page.fields[name].default]);
  page.values = { ...page.values, ...Object.fromEntries(resets), ...changes };
  Object.assign(page, { kept: { ...page.kept, ...kept }, reveal }); // on a small screen, what to scroll to
  ask(page);
  painted().then(() => page === peakcore.page && names.forEach(showValue)); // once the request is on its way
  rememberAddress(page);
}

function start(given) {
  const page = structuredClone(given);
  const earlier = page.inAddress || page.values.example === "1" ? {} : peakcore.earlier[page.name]?.values;
  Object.assign(page, { accepted: page.values, kept: { files: peakcore.files.key }, digests: {}, thumbs: {} });
  page.values = { ...page.values, ...earlier };
  ask((peakcore.page = peakcore.earlier[page.name] = page));
  Object.keys(page.values).forEach(showValue);
  return dash_clientside.no_update;
}

/** Dash calls this with each response, before it applies it. */
function received(response) {
  const name = Object.keys(response).find((id) => id.endsWith("-answer"));
  const isNewest = name && response[name].data.id === peakcore.page?.out?.id;
  if (isNewest) answered(peakcore.page, response[name].data);
  for (const id of isNewest ? [name] : name ? Object.keys(response) : []) delete response[id];
  for (const [id, props] of Object.entries(response)) {
    if (props.figure) props.figure = figureHooks.reduce((figure, hook) => hook(id, figure), props.figure);
  }
}

function answered(page, answer) {
  const request = page.out;
  Object.assign(page, { digests: { ...page.digests, ...answer.digests }, kept: { ...page.kept, ...answer.keep } });
  if (answer.missing) return void sendFiles(page, request);
  Object.assign(page, { out: null, misses: 0, accepted: answer.settings ?? page.accepted, asked: request.values });
  if (request.stage !== "first" || !answer.more) page.behindSince = null;
  say("trouble", answer.trouble ?? "");
  setState("refining");
  if (request.values !== page.values) ask(page);
  else if (answer.more) refine(page, request, peakcore.isPointerDown ? PAUSE_MS : 0, { progress: answer.more });
  else if (answer.isWaiting) refine(page, request, RETRY_MS, { is_retry: true });
  else setState("done");
  if (answer.settings) pause().then(() => page === peakcore.page && showLooks(page, answer));
}

function retryIfLost({ page } = peakcore) {
  if (!byId("page") || document.querySelector("._dash-loading-callback")) return;
  if (!(page ? page.out && performance.now() - page.sentAt > RETRY_MS : !byId("page").firstChild)) return;
  say("trouble", "The server does not answer, so the numbers below are out of date. Trying again…");
  return page ? send(page, "all") : showAddress();
}

// The controls.
function showValue(name) {
  const [value, entry] = [peakcore.page.values[name], byId(`set-${name}`)];
  for (const button of all(`[data-field="${name}"] [data-choice]`)) {
    button.ariaPressed = String(value.split(",").includes(button.dataset.choice));
  }
  if (entry?.tagName === "SELECT") entry.value = value;
  else if (entry?.tagName === "BUTTON") entry.ariaChecked = String(value === entry.dataset.on);
  else if (entry && entry.value !== value) setProps(entry.id, { value });
}

function showLooks(page, { looks, reach }, isCurrent = page.asked === page.values) {
  for (const [id, props] of Object.entries(looks)) {
    if (byId(id) && JSON.stringify(props) !== JSON.stringify(page.looks[id])) setProps(id, props);
  }
  Object.assign(page, { looks: { ...page.looks, ...looks }, reach });
  for (const select of all("[data-field] select")) showValue(fieldOf(select));
  for (const thumb of all("[role=slider]")) {
    const name = fieldOf(thumb);
    Object.assign(thumb, { ariaLabel: page.fields[name].label, ariaValueText: page.accepted[name] });
    if (isCurrent) moveThumb(page, name, page.accepted[name], page.thumbs[name] ?? Number(thumb.ariaValueNow));
  }
  // Dash loads its sliders late, at times after the last answer.
  const isEarly = Object.values(page.fields).some(({ notches }) => notches) && !all("[role=slider]").length;
  if (isEarly) pause(PAUSE_MS).then(() => page === peakcore.page && showLooks(page, page));
  if (isCurrent && page.reveal) byId(page.reveal).scrollIntoView({ block: "nearest", behavior: "smooth" });
  if (isCurrent) page.reveal = null;
}

/** Sliders count notches. This puts one on the notch nearest to a value, of those within its reach. */
function moveThumb(page, name, text, now, [low, high] = [0, Infinity]) {
  const value = text === "inf" ? 1e99 : Number(text);
  const cost = (notch) => Math.abs(Math.log(notch / value)) + (notch < low || notch > high ? 1000 : 0);
  const costs = page.fields[name].notches.map(cost);
  page.thumbs[name] = costs.indexOf(Math.min(...costs));
  if (now !== undefined && now !== page.thumbs[name]) setProps({ slider: name }, { value: page.thumbs[name] });
  return page.fields[name].notches[page.thumbs[name]];
}

function slid({ target, oldValue }) {
  const [{ page }, name, notch] = [peakcore, fieldOf(target), Number(target.ariaValueNow)];
  if (oldValue === null) return; // it has only just loaded, perhaps after its setting was changed
  if (name && !(name in page.thumbs)) moveThumb(page, name, page.accepted[name]);
  if (!name || notch === page.thumbs[name]) return;
  change({ [name]: moveThumb(page, name, page.fields[name].notches[notch], notch, page.reach?.[name]) });
}

function choose(button) {
  const [name, { on, off, choice }] = [fieldOf(button), button.dataset];
  const [now, { several }] = [peakcore.page.values[name], peakcore.page.fields[name]];
  if (!several) return change({ [name]: choice ?? (now === on ? off : on) });
  const kept = several.filter((each) => now.split(",").includes(each) !== (each === choice));
  if (kept.length) change({ [name]: kept.join(",") });
}

// The address, and the way between the pages.
function address({ fields, values, asked, accepted }) {
  const pairs = Object.keys(fields)
    .map((name) => [name, values[name] === asked?.[name] ? accepted[name] : values[name]])
    .filter(([name, value]) => value !== fields[name].default || name === "seed"); // a bare link starts afresh
  return `${location.origin}${location.pathname}?${new URLSearchParams(pairs)}`.replaceAll("%2C", ",");
}

function rememberAddress(page) {
  clearTimeout(page.addressTimer);
  const atRest = () => (peakcore.isPointerDown || page.asked !== page.values ? rememberAddress : writeAddress)(page);
  if (page.inAddress && page === peakcore.page) page.addressTimer = setTimeout(atRest, QUIET_MS);
}

function writeAddress(page) {
  if (!page?.inAddress || page !== peakcore.page) return;
  if (page.addressTimer && address(page) !== location.href) history.pushState(null, "", address(page));
  page.addressTimer = clearTimeout(page.addressTimer);
  document.querySelector("nav [aria-current]").href = address(page); // so that its tab leads back here
}

function showAddress() {
  const base = new URL(document.baseURI).pathname;
  const path = location.pathname.slice(base.length).replace(/\/$/, "");
  peakcore.page = null;
  for (const link of all("nav a")) link.ariaCurrent = link.pathname === base + path ? "page" : null;
  document.querySelector("nav [target]").href = `help/${all("nav [aria-current]")[0]?.dataset.help ?? ""}`;
  document.title = [...all("nav [aria-current]").map((link) => link.textContent), "peakcore"].join(" · ");
  setProps("page", { children: null }); // so that React builds the next page afresh
  setProps("address", { data: `${path}${location.search || "?"}#${++peakcore.serial}` });
}

// The buttons.
function watchZoom(plot) {
  const isZoomed = () => axesOf(plot).some((name) => plot.layout[name].autorange === false);
  plot.isWatched ??= plot.on("plotly_afterplot", () => plot.closest(".plot").classList.toggle("zoomed", isZoomed()));
}

function applyTheme(theme) {
  try {
    if (theme) localStorage.setItem("theme", theme);
    theme = localStorage.getItem("theme");
  } catch {} // storage is switched off
  document.documentElement.dataset.theme = theme ?? (isMedia("prefers-color-scheme: dark") ? "dark" : "light");
}

const actions = {
  set: ({ dataset }) => change(JSON.parse(dataset.values), null, dataset.reveal),
  once: ({ dataset }) => change({}, { once: dataset.name }),
  pin: () => change({}, { pinned: peakcore.page.kept.pinned ? null : peakcore.page.accepted }),
  reseed: () => change({ seed: String((Number(peakcore.page.accepted.seed) + 1) % 2 ** 32) }),
  unzoom: ({ parentElement }, plot = plotIn(parentElement)) =>
    Plotly.relayout(plot, Object.fromEntries(axesOf(plot).map((name) => [`${name}.autorange`, true]))),
  dismiss: (button) => (button.parentElement.hidden = true),
  theme: () => applyTheme(document.documentElement.dataset.theme === "dark" ? "light" : "dark"),
};

addEventListener("click", (event) => {
  const target = event.target.closest("a, button");
  if (!target || (target.href && (target.target || event.ctrlKey || event.metaKey || event.shiftKey))) return;
  if (target.href?.startsWith(document.baseURI)) event.preventDefault();
  if (target.dataset.action) actions[target.dataset.action](target);
  else if (fieldOf(target)) choose(target);
  else if (target.href?.startsWith(document.baseURI)) {
    writeAddress(peakcore.page);
    if (target.href !== location.href) history.pushState(null, "", target.href);
    showAddress();
  }
});
addEventListener("change", ({ target }) => {
  if (fieldOf(target)) change({ [fieldOf(target)]: target.value });
});
for (const name of ["pointerdown", "pointerup", "pointercancel"]) {
  addEventListener(name, () => (peakcore.isPointerDown = name === "pointerdown"), true);
}
addEventListener("pointerdown", () => all(".js-plotly-plot:hover").forEach(watchZoom), true);
addEventListener("popstate", showAddress);
addEventListener("resize", () => (peakcore.screen = null));
setInterval(retryIfLost, RETRY_MS); // Dash gives up on a request that fails, and tells nobody
applyTheme();
// Watching the sliders directly saves a callback at every step of a drag.
const sliders = new MutationObserver((moves) => moves.forEach(slid));
sliders.observe(document.body, { subtree: true, attributeFilter: ["aria-valuenow"], attributeOldValue: true });
// Plots are drawn one a frame, and only once the next request is on its way.
const draw = Plotly.react;
Plotly.react = (...figure) => {
  const drawn = Promise.all([peakcore.drawing, peakcore.page?.out && pause().then(pause)]).then(() => draw(...figure));
  peakcore.drawing = drawn.then(painted, painted);
  return drawn;
};
(window.dash_clientside ??= {}).peakcore = { showAddress, start, received };
