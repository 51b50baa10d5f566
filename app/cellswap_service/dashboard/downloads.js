// The CSV downloads. They are fetched, not linked, because a link cannot send a key.

import { explain, getCsv, networkPath } from "./api.js";
import { windowQuery } from "./association.js";
import { isCity } from "./city.js";
import { byId } from "./dom.js";
import { isIn, SERIES } from "./series.js";

const LINE_FEED = 10;

export function offerDownloads(watcher, playback) {
  const files = {
    activation: () => activationCsv(watcher.id, playback.newest.slot),
    association: async () => {
      const sizes = { stations: watcher.network.base_stations, users: playback.shown?.users ?? [] };
      const path = `${networkPath(watcher.id)}/association${isCity(sizes) ? "/sparse" : ""}`;
      return [await (await getCsv(path, windowQuery(playback))).blob()];
    },
    rates: () => ratesCsv(playback.decisions, watcher.network),
  };
  for (const [name, make] of Object.entries(files)) {
    const button = byId(`${name}-csv`);
    button.addEventListener("click", async () => {
      const fileName = `${watcher.id}-${name}.csv`;
      if (button.ariaBusy) return;
      button.ariaBusy = "true";
      try {
        save(new Blob(await make(), { type: "text/csv" }), fileName);
      } catch (error) {
        alert(`${fileName} was not downloaded. ${explain(error)}`);
      }
      button.ariaBusy = null;
    });
  }
}

// All the stored history, a page at a time. The header is repeated only where the users change.
async function activationCsv(id, newestSlot) {
  const parts = [];
  let header = null;
  for (let after = -1; after < newestSlot;) {
    const response = await getCsv(`${networkPath(id)}/slots`, { after });
    const page = await response.blob();
    const firstLine = page.slice(0, new Uint8Array(await page.arrayBuffer()).indexOf(LINE_FEED) + 1);
    const previous = header;
    header = await firstLine.text();
    parts.push(header === previous ? page.slice(firstLine.size) : page);
    after = Number(response.headers.get("Link")?.match(/after=(\d+)/)[1] ?? Infinity);
  }
  return parts;
}

function ratesCsv(decisions, network) {
  const present = SERIES.filter((series) => isIn(decisions, series));
  const header = ["slot", ...present.map((series) => series.column)];
  const rows = decisions.map((decision) => [decision.slot, ...present.map(({ of }) => of(decision, network))]);
  return [header, ...rows].map((row) => `${row.join(",")}\r\n`);
}

function save(blob, fileName) {
  const anchor = Object.assign(document.createElement("a"), {
    href: URL.createObjectURL(blob),
    download: fileName,
  });
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), 60_000);
}
