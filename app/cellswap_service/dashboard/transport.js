// Pausing and stepping through slots: by button, slider, keyboard or a click in the timeline.

import { byId, patch } from "./dom.js";
import { counted } from "./words.js";

const STOPS = { deadline: "stopped at the deadline", work_limit: "stopped at the work limit" };

export function connectTransport(playback, onChange) {
  const toggle = () => (playback.paused ? playback.resume() : playback.seek(playback.index));
  const back = () => playback.seek(playback.index - 1);
  const forward = () => playback.seek(playback.index + 1);
  const on = (target, type, act) =>
    target.addEventListener(type, (event) => {
      act(event);
      onChange();
    });

  on(byId("pause"), "click", toggle);
  on(byId("back"), "click", back);
  on(byId("forward"), "click", forward);
  on(byId("position"), "input", ({ target }) => playback.seek(target.valueAsNumber));
  on(byId("timeline"), "click", ({ target }) => {
    const cell = target.closest("[data-slot]");
    if (cell) playback.seekSlot(Number(cell.dataset.slot));
  });
  on(document, "keydown", (event) => {
    const act = { ArrowLeft: back, ArrowRight: forward, " ": toggle }[event.key];
    const ownsKey = event.target.closest(
      event.key === " " ? "input, select, button" : "input, select, #heatmap",
    );
    if (!act || ownsKey || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    act();
  });
}

export function showTransport({ paused, shown, newest, index, decisions }) {
  patch(byId("pause"), paused ? "Resume" : "Pause");
  patch(byId("slot"), shown ? `Slot ${shown.slot}` : "No slots yet");
  patch(byId("solver"), paused && newest && `Newest: ${newest.slot} · `, shown && solverText(shown));
  for (const id of ["pause", "position", "activation-csv", "association-csv", "rates-csv"])
    byId(id).disabled = !shown;
  byId("back").disabled = index <= 0;
  byId("forward").disabled = index >= decisions.length - 1;
  Object.assign(byId("position"), { max: Math.max(0, decisions.length - 1), value: index });
  byId("position").ariaValueText = byId("slot").textContent;
}

function solverText({ solver, rates_are_estimates: estimated }) {
  const facts = [
    solver.algorithm,
    counted(solver.iterations, "iteration"),
    solver.optimal ? "proved optimal" : STOPS[solver.stop],
    estimated && "rates are estimates",
  ];
  return facts.filter(Boolean).join(", ");
}
