// The manual's theme, which follows the dashboard's, and its search.
"use strict";

const MOST_FOUND = 12;
const EXCERPT = 90; // characters on each side of a hit
let index;

try {
  document.documentElement.style.colorScheme = localStorage.getItem("theme") ?? "";
} catch {} // storage is switched off

const plain = (html) => new DOMParser().parseFromString(html, "text/html").body.textContent.replace(/\s+/g, " ");
const element = (tag, props) => Object.assign(document.createElement(tag), props);

/** As a script, since a page that was opened from disk may not fetch. */
async function loadIndex() {
  await new Promise((onload) => document.head.append(element("script", { src: "sections.js", onload })));
  return sections.map(([href, title, text]) => ({ href, title: plain(title), text: plain(text) }));
}

function result({ href, title, text }, words) {
  const at = [words.join(" "), words[0], ""].map((it) => text.toLowerCase().indexOf(it)).find((place) => place >= 0);
  const row = element("p");
  const excerpt = `${at > EXCERPT ? "…" : ""}${text.slice(Math.max(at - EXCERPT, 0), at + EXCERPT)}…`;
  row.append(element("a", { href, textContent: title }), element("br"), excerpt);
  return row;
}

addEventListener("input", async ({ target }) => {
  const all = await (index ??= loadIndex());
  const words = target.value.toLowerCase().match(/\S+/g) ?? [];
  const inTitle = ({ title }) => words.filter((word) => title.toLowerCase().includes(word)).length;
  const rows = all
    .filter(({ title, text }) => words.every((word) => `${title} ${text}`.toLowerCase().includes(word)))
    .toSorted((one, other) => inTitle(other) - inTitle(one))
    .slice(0, words.length ? MOST_FOUND : 0)
    .map((section) => result(section, words));
  document.getElementById("found").replaceChildren(...(words.length && !rows.length ? ["Nothing was found."] : rows));
  scrollTo(0, 0);
});
addEventListener("click", ({ target }) => target.matches("#found a") && target.closest("#found").replaceChildren());
addEventListener("DOMContentLoaded", () => {
  for (const box of document.querySelectorAll("pre, table")) box.tabIndex = 0; // so that the keyboard can scroll it
});
