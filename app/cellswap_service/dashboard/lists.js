// The shown slot in lists: each station's load, who is unserved and why, and who was handed over.

import { byId, classes, h, patch } from "./dom.js";
import { badge, colourOf } from "./marks.js";
import { counted, reasonText, stationText } from "./words.js";

const MOST_SEGMENTS = 24;

export function showLists({ stations, stationsById, users }, selectedId) {
  const unserved = users.filter((user) => user.reason);
  const moved = users.filter((user) => user.cameFrom !== null);
  const row = (user, ...details) =>
    h(
      "li",
      { class: classes({ selected: user.id === selectedId }), "data-user": user.id },
      name(user.id),
      h("span", { class: "detail" }, details),
    );
  const named = (id) => [stationsById.has(id) && badge(stationsById.get(id)), name(id)];

  patch(byId("loads"), stations.map(loadRow));
  patch(byId("unserved-count"), `${unserved.length} of ${counted(users.length, "user")}`);
  patch(
    byId("unserved"),
    unserved.map((user) => row(user, reasonText(user.reason))),
  );
  patch(byId("handover-count"), `${moved.length} in this slot`);
  patch(
    byId("handovers"),
    moved.map((user) => row(user, named(user.cameFrom), " → ", named(user.station.id))),
  );
}

const name = (id) => h("bdi", { class: "name", title: id }, id);

function loadRow(station) {
  const { load, quota } = station;
  const bar = {
    class: "bar",
    "--colour": colourOf(station),
    "--share": quota ? Math.min(1, load / quota) : 0,
    "--segments": quota && quota <= MOST_SEGMENTS ? quota : 1,
  };
  const state = quota === null || load < quota ? "" : load > quota ? "over" : quota ? "full" : "closed";
  return h(
    "li",
    { title: stationText(station) },
    badge(station),
    name(station.id),
    h("span", bar),
    h("span", { class: "amount" }, `${load} / ${quota ?? "?"}`),
    h("span", { class: "state" }, state),
  );
}
