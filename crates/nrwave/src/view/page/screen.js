// The panels, in their places.

import { CONSTELLATION, SUBCARRIERS } from "./charts/elements.js";
import { MAP, TIMELINE } from "./charts/frame.js";
import { RESPONSE } from "./charts/response.js";
import { POWER, SPECTROGRAM } from "./charts/samples.js";
import { SPECTRUM } from "./charts/spectrum.js";
import { EVM_TREND, FREQUENCY_TREND, POWER_TREND } from "./charts/trends.js";
import { result, state } from "./data.js";
import { byId } from "./dom.js";
import { PlotPanel } from "./panel.js";
import { TablePanel } from "./table.js";

export const panels = {
  spectrogram: new PlotPanel("spectrogram", "Spectrogram", SPECTROGRAM),
  power: new PlotPanel("power", "Power", POWER),
  map: new PlotPanel("map", "Frame", MAP),
  timeline: new PlotPanel("timeline", "Over time", TIMELINE),
  spectrum: new PlotPanel("spectrum", "Spectrum", SPECTRUM),
  constellation: new PlotPanel("constellation", "Constellation", CONSTELLATION),
  subcarriers: new PlotPanel("subcarriers", "EVM by subcarrier", SUBCARRIERS),
  response: new PlotPanel("response", "Channel", RESPONSE),
  allocations: new TablePanel(),
  evmTrend: new PlotPanel("evm-trend", "EVM trend", EVM_TREND),
  powerTrend: new PlotPanel("power-trend", "Power trend", POWER_TREND),
  frequencyTrend: new PlotPanel("frequency-trend", "Frequency trend", FREQUENCY_TREND),
};

const sections = Object.values(panels).map((panel) => panel.section);
byId("time").append(...sections.slice(0, 4));
byId("frequency").append(...sections.slice(4, 9));
byId("trends").append(...sections.slice(9));

/** Whether it is settled that nothing can be demodulated. */
export function isBare() {
  const own = result();
  const hasSlots = own?.analysis.carriers.some((carrier) => carrier.ports.some((port) => port.slots > 0));
  return own?.is_complete ? !hasSlots : state().carriers?.length === 0 || (!state().carriers && state().error !== null);
}

export function paintScreen() {
  const { stream } = state();
  byId("trends").hidden = !stream;
  // A stream's panels stay in place, whatever comes.
  document.querySelector("main")?.classList.toggle("bare", !stream && isBare());
  for (const panel of Object.values(panels).filter((own) => own.isDue())) panel.paint();
}
