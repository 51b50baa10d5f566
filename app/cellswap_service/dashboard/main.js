// Connects the page's controls to its state, and redraws when either changes.

import { setKey } from "./api.js";
import { Association, suggestWindow } from "./association.js";
import { buildCharts, showCharts } from "./charts.js";
import { firstFew, isCity } from "./city.js";
import { byId, h, patch } from "./dom.js";
import { offerDownloads } from "./downloads.js";
import { rowOrder, showHeatmap } from "./heatmap.js";
import { scrollToMark, showLinks } from "./links.js";
import { showLists } from "./lists.js";
import { Playback } from "./playback.js";
import { scrollToRow } from "./rows.js";
import { sceneOf } from "./scene.js";
import { showNotes, showStatus } from "./status.js";
import { connectThemeButton } from "./theme.js";
import { showTimeline } from "./timeline.js";
import { connectTransport, showTransport } from "./transport.js";
import { Watcher } from "./watcher.js";

// Decisions can come a thousand times a second. They are all kept, but drawn together.
const LEAST_PAUSE_MS = 100;

const playback = new Playback();
const watcher = new Watcher(playback, drawSoon);
const association = new Association(drawSoon);
let timer = null;
let frame = null;
let restUntil = 0;

function drawSoon() {
  timer ??= setTimeout(drawNow, restUntil - performance.now());
}

function drawNow() {
  frame ??= requestAnimationFrame(() => {
    clearTimeout(timer);
    timer = frame = null;
    const began = performance.now();
    draw();
    restUntil = performance.now() + Math.max(LEAST_PAUSE_MS, 4 * (performance.now() - began));
  });
}

function draw() {
  showStatus(watcher, playback);
  if (byId("dashboard").hidden) return association.clear();
  const { network } = watcher;
  const scene = sceneOf(network, playback);
  const selectedId = byId("find").value;
  suggestWindow(isCity(scene));
  if (watcher.status === "live") association.refresh(network, playback);
  showNotes(network, playback.shown);
  showTransport(playback);
  showLists(scene, playback, selectedId);
  showLinks(scene, playback.decisions, selectedId);
  showCharts(playback, network);
  showTimeline(scene, playback, selectedId);
  showHeatmap(association, network, scene, playback.shown, selectedId);
  const offered = isCity(scene) ? firstFew(scene.users.filter(({ id }) => id.includes(selectedId))) : scene.users;
  patch(
    byId("user-ids"),
    offered.map((user) => h("option", { value: user.id })),
  );
}

function revealSelected() {
  const id = byId("find").value;
  scrollToMark(id);
  scrollToRow(byId("timeline"), playback.shown?.users.indexOf(id) ?? -1);
  const averaged = association.value?.users ?? [];
  scrollToRow(byId("heatmap"), rowOrder(averaged, playback.shown).indexOf(averaged.indexOf(id)));
  drawNow();
}

function watchAddressed() {
  watcher.watch(new URLSearchParams(location.hash.slice(1)).get("network") || null);
}

buildCharts();
connectThemeButton();
connectTransport(playback, drawNow);
offerDownloads(watcher, playback);

byId("network").addEventListener("change", ({ target }) => {
  history.pushState(null, "", `#${new URLSearchParams({ network: target.value })}`);
  watchAddressed();
});
byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  setKey(byId("key").value.trim());
  event.target.reset();
  watcher.watch(watcher.id);
});
byId("find").addEventListener("input", revealSelected);
byId("dashboard").addEventListener("click", ({ target }) => {
  const id = target.closest("[data-user]")?.dataset.user;
  if (id === undefined) return;
  byId("find").value = id === byId("find").value ? "" : id;
  revealSelected();
});
byId("window").addEventListener("input", ({ target }) => (target.dataset.chosen = "yes"));
for (const id of ["layout", "window", "range"]) byId(id).addEventListener("input", drawNow);
for (const id of ["timeline", "heatmap"]) byId(id).addEventListener("scroll", drawNow);
new ResizeObserver(drawNow).observe(byId("dashboard"));

// A browser allows about six connections to a host, so a hidden tab gives its stream up.
document.addEventListener("visibilitychange", () =>
  document.hidden ? watcher.stop() : watcher.watch(watcher.id),
);
addEventListener("hashchange", watchAddressed);
watchAddressed();
