// The CSV downloads. They are fetched, not linked, because a link cannot send a key.

import { explain, getCsv, networkPath } from "./api.js";
import { windowQuery } from "./association.js";
import { byId } from "./dom.js";
import { SERIES } from "./series.js";

export function offerDownloads(watcher, playback) {
  const files = {
    activation() {
      const { decisions } = playback;
      const after = decisions[0].slot > 0 ? decisions[0].slot - 1 : null;
      return getCsv(`${networkPath(watcher.id)}/slots`, { after, limit: decisions.length });
    },
    association: () => getCsv(`${networkPath(watcher.id)}/association`, windowQuery(playback)),
    rates: () => ratesCsv(playback.decisions),
  };
  for (const [name, make] of Object.entries(files)) {
    const button = byId(`${name}-csv`);
    button.addEventListener("click", async () => {
      const fileName = `${watcher.id}-${name}.csv`;
      try {
        save(await make(), fileName);
      } catch (error) {
        alert(`${fileName} was not downloaded. ${explain(error)}`);
      }
    });
  }
}

function ratesCsv(decisions) {
  const header = ["slot", ...SERIES.map((series) => series.column)];
  const rows = decisions.map((decision) => [decision.slot, ...SERIES.map((series) => series.of(decision))]);
  return new Blob([header, ...rows].map((row) => `${row.join(",")}\r\n`), { type: "text/csv" });
}

function save(blob, fileName) {
  const anchor = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: fileName });
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), 60_000);
}
