// Reads a network's server-sent events with fetch, because EventSource cannot send a key.

import { networkPath, request } from "./api.js";

// Several of the service's keep-alives: a stream silent for this long has died unnoticed.
const SILENCE_MS = 20_000;

/** Resolves once the stream is open, to an async iterator of the decisions made from then on. */
export async function openDecisions(id, signal) {
  const silence = new AbortController();
  let timer;
  const heard = () => {
    clearTimeout(timer);
    timer = setTimeout(() => silence.abort(), SILENCE_MS);
  };
  heard();
  const either = AbortSignal.any([signal, silence.signal]);
  const response = await request(`${networkPath(id)}/events`, {}, "text/event-stream", either);
  return decisionsIn(response.body.pipeThrough(new TextDecoderStream()).getReader(), heard);
}

async function* decisionsIn(reader, heard) {
  let unfinished = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    heard();
    const events = (unfinished + chunk.value).split("\n\n");
    unfinished = events.pop();
    for (const lines of events.map((event) => event.split("\n"))) {
      if (!lines.includes("event: decision")) continue;
      yield JSON.parse(lines.find((line) => line.startsWith("data:")).slice("data:".length));
    }
  }
}
