// Keeping up with the server's state.

import { ask } from "./api.js";
import { changed, repaint, store } from "./store.js";

/** The pauses between two looks, in milliseconds: while there is more to come, and once there is not. */
const BUSY_MS = 100;
const IDLE_MS = 2000;

let timer = 0;

/** All of the state that a plot may rest on. */
function plotted() {
  return JSON.stringify(store.state, (key, value) => (key === "summary" ? undefined : value));
}

export async function poll() {
  clearTimeout(timer);
  const before = plotted();
  // A stream's next interval is taken only once the last is on the screen.
  const advances = store.state?.stream && !store.state.stream.is_paused && document.body.ariaBusy === "false";
  try {
    store.state = /** @type {State} */ (await ask(advances ? "advance" : "state"));
    const { ports, carriers } = store.state;
    if (store.port >= ports) store.port = 0;
    if (carriers && store.carrier >= carriers.length) store.carrier = 0;
    store.isConnected = true;
  } catch {
    store.isConnected = false;
  }
  if (plotted() === before) repaint();
  else changed();
  const { stream, is_complete, error } = store.state ?? {};
  clearTimeout(timer);
  timer = setTimeout(poll, store.isConnected && (stream || !(is_complete || error)) ? BUSY_MS : IDLE_MS);
}
