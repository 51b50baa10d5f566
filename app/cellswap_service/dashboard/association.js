// Keeps the association matrix of the chosen window up to date.

import { explain, getJson, networkPath } from "./api.js";
import { byId } from "./dom.js";

const LEAST_PAUSE_MS = 500;

/** The chosen window as a query. While paused, "last N" ends at the shown slot. */
export function windowQuery(playback) {
  const choice = byId("window").value;
  if (choice === "range") return { from: byId("from").value || null, to: byId("to").value || null };
  if (choice === "all") return {};
  return { last: choice, to: playback.paused ? playback.shown.slot : null };
}

export class Association {
  /** The service's reply, or null with the `fault` that says why there is none. */
  value = null;
  fault = null;
  #networkId = null;
  #fetched = null;
  #busy = false;
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
  }

  clear() {
    this.value = this.fault = this.#fetched = this.#networkId = null;
  }

  /** Fetches if anything has changed: one request at a time, and less often when they are slow. */
  async refresh(network, playback) {
    if (network.id !== this.#networkId) this.clear();
    this.#networkId = network.id;
    const query = windowQuery(playback);
    const wanted = JSON.stringify([network.revision, query, playback.shown?.slot]);
    if (this.#busy || wanted === this.#fetched) return;
    this.#busy = true;
    const began = performance.now();
    const reply = await getJson(`${networkPath(network.id)}/association`, query).then(
      (value) => ({ value, fault: null, final: true }),
      (error) => ({ value: null, fault: explain(error), final: error.status === 422 }),
    );
    if (network.id === this.#networkId) {
      ({ value: this.value, fault: this.fault } = reply);
      this.#fetched = reply.final ? wanted : null;
      this.#onChange();
    }
    setTimeout(() => {
      this.#busy = false;
      this.#onChange();
    }, Math.max(LEAST_PAUSE_MS, 4 * (performance.now() - began)));
  }
}
