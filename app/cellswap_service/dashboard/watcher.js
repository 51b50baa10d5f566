// Keeps up with the service: its networks, the chosen one and its decisions, through any interruption.

import { explain, getJson, listNetworks, LONG_TIMEOUT_MS, networkPath, restAfter } from "./api.js";
import { openDecisions } from "./events.js";
import { slotsKept } from "./playback.js";

const CHECK_MS = 2000;
const RETRY_MS = 1000;

function sleep(milliseconds, signal) {
  return new Promise((resolve) => {
    AbortSignal.any([signal, AbortSignal.timeout(milliseconds)]).onabort = resolve;
    if (signal.aborted) resolve();
  });
}

export class Watcher {
  /** One of connecting, live, lost, locked (a key is needed), empty (no networks) and missing. */
  status = "connecting";
  lossReason = "";
  ids = [];
  id = null;
  network = null;
  #playback;
  #onChange;
  #watching = new AbortController();

  constructor(playback, onChange) {
    this.#playback = playback;
    this.#onChange = onChange;
  }

  /** Follows a network, or with null the first there is, until `stop` or the next `watch`. */
  async watch(id) {
    this.stop();
    this.#watching = new AbortController();
    const { signal } = this.#watching;
    if (id !== this.id) this.#forget({ id, status: "connecting" });
    while (!signal.aborted) {
      const attempt = new AbortController();
      try {
        await this.#connect(AbortSignal.any([signal, attempt.signal]));
      } catch (error) {
        if (!signal.aborted) this.#failed(error);
      }
      attempt.abort();
      if (this.status === "locked") return;
      await sleep(RETRY_MS, signal);
    }
  }

  stop() {
    this.#watching.abort();
  }

  // Every connection reads the recent history afresh: while it was away, the network may have been
  // deleted and made again. The stream opens first, so that no slot falls between the two.
  async #connect(signal) {
    const ids = await listNetworks();
    signal.throwIfAborted();
    if (ids.length === 0) return this.#forget({ ids, status: "empty" });
    // The empty page promises to show whichever network is made next.
    const takesAny = this.id === null || (this.status === "empty" && !ids.includes(this.id));
    this.#set({ ids, id: takesAny ? ids[0] : this.id });
    if (!ids.includes(this.id)) return this.#forget({ status: "missing" });
    const path = networkPath(this.id);
    const stream = await openDecisions(this.id, signal);
    const network = await getJson(path);
    const last = slotsKept(network.users.length);
    const history = await getJson(`${path}/slots`, { last }, LONG_TIMEOUT_MS);
    signal.throwIfAborted();
    this.#playback.load(history.items);
    this.#set({ network, status: "live" });
    await Promise.race([this.#follow(stream, signal), this.#keepChecking(signal)]);
  }

  async #follow(stream, signal) {
    for await (const decision of stream) {
      if (decision.revision > this.network.revision) await this.#check(signal);
      signal.throwIfAborted();
      this.#playback.add(decision);
      this.#onChange();
    }
  }

  // The stream tells of neither new networks nor a replaced one.
  async #keepChecking(signal) {
    let tookMs = 0;
    for (;;) {
      await sleep(Math.max(CHECK_MS, restAfter(tookMs)), signal);
      signal.throwIfAborted();
      const began = performance.now();
      await this.#check(signal);
      tookMs = performance.now() - began;
    }
  }

  async #check(signal) {
    const [ids, network] = await Promise.all([listNetworks(), getJson(networkPath(this.id))]);
    signal.throwIfAborted();
    this.#set({ ids, network });
  }

  #failed(error) {
    if (error.status === 401) this.#set({ status: "locked" });
    else if (error.status === 404 && this.ids.length > 0) this.#forget({ status: "missing" });
    else this.#set({ status: "lost", lossReason: explain(error) });
  }

  #forget(changes) {
    this.#playback.clear();
    this.#set({ network: null, ...changes });
  }

  #set(changes) {
    Object.assign(this, changes);
    this.#onChange();
  }
}
