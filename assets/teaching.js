// Lessons and their keys, axes that say when they move, and terms that explain themselves.
"use strict";

const NOTICE_MS = 3000;
const isPresenting = () => peakcore.page?.values.present === "1";

/** Moves every control to the settings of a link, with no new page. */
function showScene(link) {
  const { fields, values } = peakcore.page;
  const defaults = Object.entries(fields).map(([name, field]) => [name, field.default]);
  const scene = Object.fromEntries([...defaults, ...new URL(link.href).searchParams, ["present", values.present]]);
  if (scene.lesson !== values.lesson) stopTrials();
  change(scene, { pinned: null }, "lesson");
}

function stepLessons(by) {
  const links = all(".lessons a");
  const now = links.findIndex(({ href }) => new URL(href).searchParams.get("lesson") === peakcore.page.values.lesson);
  if (links[now + by]) showScene(links[now + by]);
}

const unzoom = actions.unzoom;
Object.assign(actions, {
  scene: showScene,
  previous: () => stepLessons(-1),
  next: () => stepLessons(1),
  unzoom(button) {
    if (!button.parentElement.classList.contains("zoomed")) change({}, { refit: ++peakcore.serial });
    unzoom(button);
  },
});

// A presenter's remote sends PageUp and PageDown, so those work even on a slider.
function presenterKey(event) {
  const { key, target } = event;
  if (!isPresenting() || event.altKey || event.ctrlKey || event.metaKey) return;
  const usesArrows = target.matches("input, select, [role=slider]");
  const action = {
    PageDown: actions.next,
    PageUp: actions.previous,
    ArrowRight: !usesArrows && actions.next,
    ArrowLeft: !usesArrows && actions.previous,
    " ": target === document.body && peakcore.page.values.view === "trials" && actions.play,
    Escape: byId("hint").hidden && (() => change({ present: "0" })),
  }[key];
  if (!action) return;
  event.preventDefault();
  event.stopPropagation();
  action();
}
addEventListener("keydown", presenterKey, true);
// After the mouse has used a control, the keys are for the lessons again.
addEventListener("pointerup", () => {
  if (isPresenting()) setTimeout(() => document.activeElement.matches("input") || document.activeElement.blur());
});

figureHooks.push((id, figure) => {
  const [frame, { isHeld, rescaled }] = [byId(id)?.closest(".plot"), figure.layout.meta];
  frame?.classList.toggle("held", Boolean(isHeld));
  if (!frame || !rescaled) return figure;
  frame.dataset.notice = rescaled;
  clearTimeout(frame.noticeTimer);
  const linger = () => (frame.noticeTimer = setTimeout(expire, NOTICE_MS));
  // On a slow computer the plot may not even have been drawn by then.
  const expire = () => (byId("page").dataset.state === "done" ? delete frame.dataset.notice : linger());
  linger();
  return figure;
});

function showHint(target) {
  const [hint, owner] = [byId("hint"), target?.closest?.("[data-hint]")];
  document.querySelector("[aria-describedby=hint]")?.removeAttribute("aria-describedby");
  hint.hidden = !owner;
  if (!owner) return;
  target.setAttribute("aria-describedby", "hint");
  hint.textContent = owner.dataset.hint;
  const { left, top, bottom } = owner.getBoundingClientRect();
  const isLow = bottom + hint.offsetHeight + 8 > innerHeight;
  hint.style.left = `${Math.max(Math.min(left, innerWidth - hint.offsetWidth - 8), 8)}px`;
  hint.style.top = `${isLow ? top - hint.offsetHeight - 4 : bottom + 4}px`;
}
// Not "pointerover", which also fires when the page moves under a mouse that rests.
for (const name of ["pointermove", "pointerdown"]) addEventListener(name, ({ target }) => showHint(target));
addEventListener("focusin", ({ target }) => target.matches(":focus-visible, span, th") && showHint(target));
addEventListener("keydown", ({ key }) => key === "Escape" && showHint(null));
addEventListener("click", ({ target }) => target.closest("button, select") && showHint(null));
for (const name of ["focusout", "wheel", "touchmove"]) addEventListener(name, () => showHint(null), { passive: true });
