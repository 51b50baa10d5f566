// Keeps the association matrix of the chosen window up to date.

import { explain, getJson, LONG_TIMEOUT_MS, networkPath, restAfter } from "./api.js";
import { byId } from "./dom.js";

const LEAST_REST_MS = 1000;

/** The chosen window as a query. While paused, "last N" ends at the shown slot. */
export function windowQuery(playback) {
  const choice = byId("window").value;
  if (choice === "range") return { from: byId("from").value || null, to: byId("to").value || null };
  if (choice === "all") return {};
  return { last: choice, to: playback.paused ? playback.shown.slot : null };
}

/** Until the user chooses. A hundred slots of a city take the service seconds to read. */
export function suggestWindow(isCity) {
  const select = byId("window");
  const suggested = isCity ? "10" : "100";
  if (!select.dataset.chosen && select.value !== suggested) select.value = suggested;
}

export class Association {
  /** The service's reply, or null with the `fault` that says why there is none. */
  value = null;
  fault = null;
  #networkId = null;
  #asked = {};
  #busy = false;
  #rest = null;
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
  }

  clear() {
    this.value = this.fault = this.#networkId = null;
    this.#asked = {};
  }

  /** Fetches one at a time: at once for another window or revision, and after a rest for newer slots. */
  async refresh(network, playback) {
    if (network.id !== this.#networkId) this.clear();
    this.#networkId = network.id;
    const query = windowQuery(playback);
    // The decision itself, not its number: a network that is made again uses the same numbers.
    const asked = { subject: JSON.stringify([network.revision, query]), decision: playback.shown };
    const sameSubject = asked.subject === this.#asked.subject;
    if (this.#busy || (sameSubject && (this.#rest !== null || asked.decision === this.#asked.decision)))
      return;

    this.#asked = asked;
    this.#busy = true;
    const began = performance.now();
    try {
      const value = await getJson(`${networkPath(network.id)}/association/sparse`, query, LONG_TIMEOUT_MS);
      if (this.#asked === asked) Object.assign(this, { value, fault: null });
    } catch (error) {
      if (this.#asked === asked) Object.assign(this, { value: null, fault: explain(error) });
      if (error.status !== 422) asked.decision = undefined; // Worth asking again.
    }
    this.#busy = false;
    this.#restFor(Math.max(LEAST_REST_MS, restAfter(performance.now() - began)));
    this.#onChange();
  }

  #restFor(milliseconds) {
    clearTimeout(this.#rest);
    this.#rest = setTimeout(() => {
      this.#rest = null;
      this.#onChange();
    }, milliseconds);
  }
}
