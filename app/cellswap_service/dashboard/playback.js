// The recent decisions, and which of them is shown.

import { noteMovement } from "./movement.js";

/** Large networks keep fewer slots, which bounds the page's memory and its first request. */
export function slotsKept(users) {
  const least = users > 10_000 ? 11 : 30; // A ping-pong is known by the ten slots before it.
  return Math.min(600, Math.max(least, Math.floor(50_000 / users)));
}

export class Playback {
  #live = [];
  // While paused: a copy that new decisions do not push slots out of, and a place in it.
  #held = null;
  #heldIndex = 0;

  get paused() {
    return this.#held !== null;
  }

  /** Oldest first. */
  get decisions() {
    return this.#held ?? this.#live;
  }

  get index() {
    return this.paused ? this.#heldIndex : this.#live.length - 1;
  }

  get shown() {
    return this.decisions[this.index] ?? null;
  }

  get newest() {
    return this.#live.at(-1) ?? null;
  }

  load(decisions) {
    this.#live = decisions;
    for (const at of decisions.keys()) noteMovement(decisions, at);
    // Slot numbers only rise, so one that fell belongs to a new network of the same name.
    if (this.paused && (this.newest?.slot ?? -1) < this.#held.at(-1).slot) this.resume();
  }

  add(decision) {
    const previous = this.newest;
    if (previous && decision.slot <= previous.slot) return;
    const kept = slotsKept(decision.users.length);
    const adjoinsHeld = this.paused && this.#held.at(-1).slot === previous?.slot;
    if (adjoinsHeld && this.#held.length < 2 * kept) this.#held.push(decision);
    this.#live.push(decision);
    noteMovement(this.#live, this.#live.length - 1);
    this.#live.splice(0, this.#live.length - kept);
  }

  clear() {
    this.load([]);
  }

  /** Pauses at a place in `decisions`. */
  seek(index) {
    if (this.decisions.length === 0) return;
    this.#held ??= [...this.#live];
    this.#heldIndex = Math.max(0, Math.min(index, this.#held.length - 1));
  }

  /** Pauses at a slot, or at the first one kept after it. */
  seekSlot(slot) {
    this.seek(this.decisions.findLastIndex((decision) => decision.slot < slot) + 1);
  }

  resume() {
    this.#held = null;
  }
}
