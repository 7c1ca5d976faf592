// The view of trials. The server sends them in batches (explore/piles.py), and this plays them.
"use strict";

const FRAME_MS = 200;
const FRAMES_AHEAD = 10; // the next batch is asked for when so few are left
const FULL_PILE = 100; // a pile grows until it has so many trials, and from then on keeps its area
const TALLEST = 0.95; // of a row
const player = { figure: null, batch: null, errors: [], frames: new Map(), target: 1, isPlaying: false };
const unpacked = (text, Type) => new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const trialsHeld = () => player.errors[0]?.length ?? 0;
const rounded = (value) => value.toPrecision(3).replace("-", "−");

function takeBatch(figure) {
  const { batch, ...meta } = figure.layout.meta;
  const errors = batch.errors.map((text) => unpacked(text, Float64Array));
  const values = unpacked(batch.values, Int16Array);
  if (batch.key !== player.batch?.key) {
    // Until the new trials come, the piles of the old ones stay, faded.
    const stale = errors.length === player.errors.length && (trialsHeld() ? player.errors : player.stale);
    Object.assign(player, { stale, errors: errors.map(() => []), frames: new Map(), target: batch.target });
  }
  Object.assign(player, { batch, figure: { data: figure.data, layout: { ...figure.layout, meta } } });
  if (!batch.isPreview && batch.start === trialsHeld()) {
    player.errors = player.errors.map((held, method) => held.concat([...errors[method]]));
  }
  const [size, skipped] = [values.length / batch.truth.length, errors[0].length - batch.truth.length];
  batch.truth.forEach((truth, index) =>
    player.frames.set(batch.start + skipped + index, {
      truth,
      shift: batch.windows[index].map((centre, axis) => centre - batch.windows[0][axis]),
      window: figure.layout.shapes[0],
      values: values.subarray(index * size, (index + 1) * size),
      level: batch.level,
      errors: errors.map((each) => each[skipped + index]),
      errorsY: batch.errorsY.slice(index * errors.length, (index + 1) * errors.length),
    }),
  );
  remember();
}

/** The server learns from this which trials are wanted. */
function remember() {
  peakcore.page.kept.trials = { key: player.batch.key, have: trialsHeld(), target: player.target };
}

function piled(trace, errors, reach) {
  const { row, bin, scale } = trace.meta;
  const half = Math.ceil(reach / bin);
  const counts = Array.from({ length: 2 * half + 1 }, () => 0);
  for (const error of errors) if (Math.abs(error) <= reach) counts[Math.round(error / bin) + half]++;
  const centres = counts.map((_, index) => (index - half) * bin);
  const brick = Math.min(scale / (bin * Math.max(errors.length, FULL_PILE)), TALLEST / Math.max(...counts));
  const x = [-reach, ...centres.flatMap((centre) => [centre - bin / 2, centre + bin / 2]), reach];
  const y = [row, ...counts.flatMap((count) => [row + count * brick, row + count * brick]), row];
  return { ...trace, x, y, meta: { ...trace.meta, exported: { x: centres, y: counts } } };
}

function summary({ meta }, errors, count, { isBrief }, reach) {
  const mean = errors.reduce((sum, error) => sum + error, 0) / errors.length;
  const std = Math.sqrt(errors.reduce((sum, error) => sum + (error - mean) ** 2, 0) / (errors.length - 1));
  const scatter = `<b>${errors.length > 1 ? rounded(std) : "–"}</b>`;
  const lines = isBrief ? [] : [`theory ${meta.theory}`];
  if (meta.isBiased && errors.length && !isBrief) lines.push(`bias ${rounded(mean)}`);
  if (errors.length < count) lines.push(`${count - errors.length} failed`);
  const beyond = errors.filter((error) => Math.abs(error) > reach).length;
  if (beyond > 0.01 * count) lines.push(`${beyond} off the axis`);
  return isBrief ? [...lines, scatter].join(", ") : `scatter ${scatter}<br>${lines.join(", ")}`;
}

/** The server's figure, with the trial on show and the piles so far. */
function playedFigure() {
  const { batch, figure, frames, target } = player;
  const [count, { reach }] = [Math.min(target, trialsHeld()), figure.layout.meta];
  const number = frames.has(target - 1) ? target - 1 : Math.max(...frames.keys());
  const { truth, shift, window, values, level, errors, errorsY } = frames.get(number);
  for (const key of frames.keys()) if (key < number) frames.delete(key);
  const piles = figure.data.filter(({ meta }) => meta.kind === "histogram");
  const shown = count ? player.errors : player.stale || player.errors;
  const answers = shown.map((each) => each.slice(0, count || target).filter(Number.isFinite));
  const [x, y] = [batch.x, batch.y].map((places, axis) => places.map((place) => place - truth[axis]));
  const rows = y.map((_, row) => Array.from(values.subarray(row * x.length, (row + 1) * x.length), (it) => it * level));
  const estimates = errors.map((error) => (Number.isFinite(error) ? error : null));
  const fill = {
    data: (trace) => (trace.z ? { x, y, z: rows } : { x, y: rows[0] }),
    estimate: () => (y.length > 1 ? { x: estimates, y: errorsY } : { x: estimates }),
    error: () => ({ x: estimates }),
    histogram: (trace) => ({
      ...piled(trace, answers[piles.indexOf(trace)], reach),
      ...(count ? {} : { opacity: 0.2 }),
    }),
    summary: ({ meta }) => ({ text: piles.map((it, at) => summary(it, count ? answers[at] : [], count, meta, reach)) }),
  };
  const moved = { ...window, x0: window.x0 + shift[0], x1: window.x1 + shift[0] };
  if (y.length > 1) Object.assign(moved, { y0: window.y0 + shift[1], y1: window.y1 + shift[1] });
  const about = Object.entries({ ...Object.fromEntries(figure.layout.meta.about), "trials done": `${count}` });
  const of = count && count < target ? `${count.toLocaleString("en")} of ` : "";
  say("trial-count", `${of}${target.toLocaleString("en")} trial${target === 1 ? "" : "s"}`);
  return {
    data: figure.data.map((trace) => ({ ...trace, ...fill[trace.meta.kind]?.(trace) })),
    layout: structuredClone({
      ...figure.layout,
      shapes: [moved, ...figure.layout.shapes.slice(1)],
      meta: { ...figure.layout.meta, about },
    }),
  };
}

function addTrials(more) {
  const { page } = peakcore;
  if (!player.figure || !page) return;
  player.target = Math.min(player.target + more, player.batch.most);
  remember();
  if (more && player.target <= trialsHeld()) setProps("main-plot", { figure: playedFigure() });
  const isShort = trialsHeld() < Math.min(player.target + FRAMES_AHEAD, player.batch.most);
  if (!isShort || byId("page").dataset.state !== "done") return;
  setState("refining");
  send(page, "refine");
}

function setPlaying(isPlaying) {
  player.isPlaying = isPlaying;
  if (byId("play")) setProps("play", { children: isPlaying ? "Pause" : "Play" });
}

function stopTrials() {
  Object.assign(player, { figure: null, batch: null, errors: [], stale: null, target: 1 });
  if (player.isPlaying) setPlaying(false);
  if (peakcore.page) peakcore.page.kept.trials = null;
}

async function keepPlaying() {
  await Promise.all([pause(FRAME_MS), pause(FRAME_MS / 2).then(() => peakcore.drawing)]);
  setTimeout(keepPlaying);
  if (player.figure && player.page !== peakcore.page) stopTrials();
  if (!player.figure || document.hidden) return;
  if (player.isPlaying && player.target === player.batch.most) setPlaying(false);
  // A batch may also be lacking because another request was out when it was wanted.
  const isDue = player.isPlaying && player.target < trialsHeld();
  if (player.isPlaying || player.target > trialsHeld()) addTrials(Number(isDue));
}

figureHooks.push((id, figure) => {
  if (id !== "main-plot") return figure;
  if (player.page !== peakcore.page || !figure.layout.meta.batch) stopTrials();
  if (!figure.layout.meta.batch) return figure;
  player.page = peakcore.page;
  takeBatch(figure);
  return playedFigure();
});
Object.assign(actions, {
  play: () => setPlaying(!player.isPlaying),
  step: () => (setPlaying(false), addTrials(1)),
  thousand: () => addTrials(1000),
  restart: () => (stopTrials(), change({}, { trials: null })),
});
keepPlaying();
