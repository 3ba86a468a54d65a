// The bar on top: what is shown, what is chosen, and the buttons.

import { ask, request } from "./api.js";
import { focusBands } from "./charts/shared.js";
import { FIXED_CHANNELS } from "./colors.js";
import { poll } from "./connection.js";
import { detail, result, state } from "./data.js";
import { button, byId, fill } from "./dom.js";
import { prefixed } from "./format.js";
import { showOptions } from "./options.js";
import { save } from "./save.js";
import { changed, choose, select, store } from "./store.js";

const [carriers, ports, channels] = ["carrier", "port", "channel"].map(
  (id) => /** @type {HTMLSelectElement} */ (byId(id)),
);
const report = /** @type {HTMLButtonElement} */ (byId("report"));
const prefersDark = matchMedia("(prefers-color-scheme: dark)");

/** @param {boolean} isDark */
function setTheme(isDark) {
  document.documentElement.dataset.theme = isDark ? "dark" : "light";
  changed();
}

setTheme(prefersDark.matches);
prefersDark.onchange = () => setTheme(prefersDark.matches);
byId("theme").onclick = () => setTheme(document.documentElement.dataset.theme === "light");
byId("show-options").onclick = showOptions;
carriers.onchange = () => select(carriers.selectedIndex, store.port);
ports.onchange = () => select(store.carrier, ports.selectedIndex);
channels.onchange = () =>
  choose({ channel: channels.selectedIndex ? channels.selectedIndex - 1 + FIXED_CHANNELS : undefined });
report.onclick = async () =>
  save(await (await request("report")).blob(), `${state().title.replace(/\.[^.]*$/, "")}.html`);
byId("pause").onclick = () => ask("pause", !state().stream?.is_paused).then(poll);
byId("hold").onclick = () => ask("hold", !state().stream?.is_holding).then(poll);

/**
 * @param {HTMLSelectElement} menu
 * @param {string[]} names
 * @param {number} index
 */
function paintMenu(menu, names, index) {
  fill(menu, names, () => names.map((name) => new Option(name)));
  menu.hidden = names.length < 2;
  if (menu.selectedIndex !== index) menu.selectedIndex = index;
}

function subtitle() {
  const analysis = result()?.analysis;
  const signal = analysis?.carriers[store.carrier]?.signal;
  const center = analysis?.capture.center_frequency_hz;
  const parts = [
    signal && `${signal.name}, ${signal.bandwidth_mhz} MHz, ${signal.scs_khz} kHz, ${signal.duplex.toUpperCase()}`,
    signal?.cell_id != null && `cell ${signal.cell_id}`,
    center && prefixed(center, "Hz"),
    state().has_packets ? "fronthaul packets" : prefixed(state().sample_rate_hz, "S/s"),
  ];
  return parts.filter(Boolean).join(" · ");
}

/** @returns {[string, () => void][]} Each with what undoes it. */
function chips() {
  const { slot, block } = store.choice;
  const unzoom = () => {
    store.zooms.clear();
    changed();
  };
  const number = slot === undefined ? undefined : detail()?.slot?.number;
  const place = `${number === undefined ? "No slot" : `Slot ${number}`} at ${prefixed(slot ?? 0, "s", 1e-5)}`;
  /** @type {([string, () => void] | false)[]} */
  const all = [
    slot !== undefined && [place, () => choose({ slot: undefined })],
    block !== undefined && [`Block ${block}`, () => choose({ block: undefined })],
    store.zooms.size > 0 && ["Zoom", unzoom],
  ];
  return all.filter((own) => own !== false);
}

export function paintHeader() {
  const { title, stream, is_complete } = state();
  const { channel, slot } = store.choice;
  document.title = `${title} – nrwave`;
  Object.assign(byId("title"), { textContent: title, title });
  Object.assign(byId("subtitle"), { textContent: subtitle(), title: subtitle() });
  /** @type {(name: string, length: number) => string[]} */
  const numbered = (name, length) => Array.from({ length }, (_, index) => `${name} ${index}`);
  paintMenu(carriers, numbered("Carrier", state().carriers?.length ?? 0), store.carrier);
  paintMenu(ports, numbered("Port", state().ports), store.port);
  const names = ["All channels", ...state().channels.slice(FIXED_CHANNELS)];
  paintMenu(channels, names, channel === undefined ? 0 : channel + 1 - FIXED_CHANNELS);

  const focus = slot === undefined ? focusBands()[0]?.x : undefined;
  const detailed = focus ? `Detail from ${prefixed(focus[0], "s")}` : "";
  const all = chips();
  fill(byId("chips"), [detailed, ...all.map(([words]) => words)], () => [
    detailed,
    ...all.map(([words, undo]) => button(`${words} ✕`, undo)),
  ]);
  Object.assign(byId("pause"), { hidden: !stream, ariaPressed: String(stream?.is_paused) });
  Object.assign(byId("hold"), { hidden: !stream, ariaPressed: String(stream?.is_holding) });
  report.disabled = !is_complete;
}
