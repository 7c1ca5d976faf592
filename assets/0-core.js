// Routing, the theme, requests and small DOM helpers. Dash loads these scripts in name order.
"use strict";

const peakcore = {
  pages: {}, // by name: a function that mounts the page and returns its actions
  page: null,
  visit: 0, // counts page changes, so that a late answer for an old page is dropped
};

const byId = (id) => document.getElementById(id);

function element(tag, text, className) {
  const made = document.createElement(tag);
  if (text !== undefined) made.textContent = text;
  if (className) made.className = className;
  return made;
}

function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function fillList(id, items) {
  byId(id).replaceChildren(...items.map((text) => element("li", text)));
}

function fillTerms(id, pairs) {
  byId(id).replaceChildren(
    ...pairs.map(([term, value]) => {
      const pair = element("div");
      pair.append(element("dt", term), element("dd", value));
      return pair;
    }),
  );
}

function methodGlyph({ glyph, colour }) {
  const made = element("b", glyph);
  made.style.color = colour.replace("@ink", "var(--ink)");
  made.ariaHidden = "true";
  return made;
}

/** Each entry is a mark and its meaning. */
function fillKey(id, entries) {
  byId(id).replaceChildren(...entries.map(() => element("span")));
  entries.forEach((entry, index) => byId(id).children[index].append(...entry));
}

function tableCell(content, isHeading) {
  const cell = typeof content === "string" ? { text: content } : content;
  const made = element(isHeading ? "th" : "td");
  if (isHeading) made.scope = "row";
  for (const look of ["dim", "warn", "stale"]) made.classList.toggle(look, Boolean(cell[look]));
  if (cell.hint) made.title = cell.hint;
  if (cell.glyph) made.append(methodGlyph(cell));
  if (cell.pick) {
    const button = element("button", cell.text, "quiet");
    Object.assign(button.dataset, { action: "pick", place: JSON.stringify(cell.pick) });
    button.ariaPressed = String(cell.current);
    made.append(button);
  } else made.append(cell.text);
  return made;
}

function fillTable(id, { head, rows }) {
  const [top, body] = [element("thead"), element("tbody")];
  top.insertRow().append(...head.map((text) => Object.assign(element("th", text), { scope: "col" })));
  for (const row of rows) body.insertRow().append(...row.map((cell, at) => tableCell(cell, at === 0)));
  byId(id).replaceChildren(top, body);
}

function saveFile(name, type, text) {
  // The byte-order mark makes spreadsheets read a CSV as UTF-8.
  const url = URL.createObjectURL(new Blob([type === "text/csv" ? "\ufeff" : "", text], { type }));
  Object.assign(element("a"), { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 10000);
}

/** Copy text. Browsers allow that only on HTTPS and localhost, so elsewhere it is shown. */
async function copyText(text, button) {
  try {
    await navigator.clipboard.writeText(text);
    button.dataset.label ??= button.textContent;
    button.style.minWidth = `${button.offsetWidth}px`;
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = button.dataset.label), 1500);
  } catch {
    const [dialog, area, close] = [element("dialog"), element("textarea"), element("button", "Close")];
    Object.assign(area, { value: text, readOnly: true, rows: 16, ariaLabel: "Text to copy" });
    close.onclick = () => dialog.close();
    dialog.onclose = () => dialog.remove();
    dialog.append(element("p", "Press Ctrl-C, or ⌘C, to copy this."), area, close);
    document.body.append(dialog);
    dialog.showModal();
    area.select();
  }
}

async function ask(route, body) {
  const isForm = body instanceof FormData;
  const response = await fetch(`_peakcore/${route}`, {
    method: "POST",
    headers: isForm ? {} : { "Content-Type": "application/json" },
    body: isForm ? body : JSON.stringify(body),
  });
  if (response.ok) return response.json();
  const refusal = await response.json().catch(() => null);
  if ([502, 503, 504].includes(response.status)) throw new Error("unreachable");
  return { error: refusal?.error ?? `The server could not do this (error ${response.status}).` };
}

/**
 * Requests of one kind, one at a time. While one is out, only the newest wish is remembered, so
 * a long drag leaves no queue and answers cannot arrive out of order.
 */
class Lane {
  constructor(route, onAnswer, { retry = true } = {}) {
    Object.assign(this, { route, onAnswer, retry, next: null, busy: false, visit: peakcore.visit });
  }

  async request(body) {
    this.next = body;
    if (this.busy) return;
    this.busy = true;
    try {
      while (this.next && this.visit === peakcore.visit) await this.#send();
    } finally {
      this.busy = false;
    }
  }

  async #send() {
    const body = this.next;
    this.next = null;
    let answer;
    try {
      answer = await ask(this.route, body);
      setText("trouble", "");
    } catch {
      if (this.retry) {
        setText("trouble", "The server does not answer, so the numbers below are out of date. Trying again…");
        this.next ??= body;
        return new Promise((resume) => setTimeout(resume, 2000));
      }
      answer = { error: "The upload failed: the server is down, or a file has changed since it was chosen." };
    }
    if (this.visit === peakcore.visit) this.onAnswer(answer, body);
  }
}

/** "waiting", "refining" or "done". What is out of date fades once the wait can be noticed. */
function setPageState(state) {
  const page = byId("page").firstElementChild;
  if (page.dataset.state === state) return;
  page.dataset.state = state;
  clearTimeout(page.fadeTimer);
  page.classList.remove("outdated");
  if (state === "waiting") page.fadeTimer = setTimeout(() => page.classList.add("outdated"), 400);
}

function showAddress() {
  const base = new URL(document.baseURI).pathname;
  const path = location.pathname.slice(base.length).replace(/\/$/, "");
  peakcore.visit += 1;
  peakcore.page = null;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.pathname === base + path ? "page" : null;
    if (link.ariaCurrent) document.title = `${link.textContent} · peakcore`;
  }
  // Emptying first makes React build the next page afresh, with none of this one's leftovers.
  removePlots();
  dash_clientside.set_props("page", { children: null });
  dash_clientside.set_props("address", { data: `${path}${location.search || "?"}#${peakcore.visit}` });
}

function applyTheme(theme) {
  document.documentElement.dataset.theme = theme;
  if (byId("theme")) byId("theme").textContent = theme === "dark" ? "Light theme" : "Dark theme";
}

function storedTheme(theme) {
  try {
    return theme ? localStorage.setItem("theme", theme) : localStorage.getItem("theme");
  } catch {
    return null; // storage is switched off
  }
}

applyTheme(storedTheme() ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light"));

const commonActions = {
  dismiss: (button) => (button.parentElement.hidden = true),
  link: (button) => copyText(peakcore.page.form.address(), button),
};

document.addEventListener("click", (event) => {
  const target = event.target.closest("a, button");
  if (!target) return;
  if (target.id === "theme") {
    applyTheme(document.documentElement.dataset.theme === "dark" ? "light" : "dark");
    storedTheme(document.documentElement.dataset.theme);
    redrawPlots();
  } else if (target.dataset.download) {
    downloadPlot(target.dataset.plot, target.dataset.download);
  } else if (target.dataset.action && peakcore.page) {
    ({ ...commonActions, ...peakcore.page.actions })[target.dataset.action](target);
  } else if (target.href?.startsWith(document.baseURI) && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    peakcore.page?.form.writeAddress();
    if (target.href !== location.href) history.pushState(null, "", target.href);
    showAddress();
  }
});

addEventListener("popstate", showAddress);

/** Start a page's script once Dash has built the page. */
function mountNewPage() {
  const carrier = document.querySelector("[data-start]");
  if (!carrier || carrier.isMounted) return;
  carrier.isMounted = true;
  const start = JSON.parse(carrier.dataset.start);
  const form = new Form(start);
  peakcore.page = { form, ...peakcore.pages[start.page](form, start) };
  form.onChange();
}

// Watching the sliders directly saves a frame or two over a Dash callback.
new MutationObserver((changes) => {
  for (const { target } of changes) {
    peakcore.page?.form.slide(target.closest("[data-field]").dataset.field, Number(target.ariaValueNow));
  }
}).observe(document.body, { subtree: true, attributeFilter: ["aria-valuenow"] });

new MutationObserver(() => {
  if (!peakcore.page) mountNewPage();
  // Sliders load after the rest of the page.
  else if (document.querySelector("[role=slider]:not([aria-label])")) peakcore.page.form.labelSliders();
}).observe(document.body, { childList: true, subtree: true });

window.dash_clientside = {
  ...window.dash_clientside,
  peakcore: {
    start() {
      applyTheme(document.documentElement.dataset.theme);
      showAddress();
    },
  },
};
