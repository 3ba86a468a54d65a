// The channel's response, in the interval that has the detail.

import { ink } from "../colors.js";
import { detail, grid, SUBCARRIERS_PER_BLOCK, subcarrierAxis } from "../data.js";
import { blockBands, chooseBlock, evenly, heightOf, LOADING, lack, nameBlock } from "./shared.js";

const PER_SLOT = "Not measured here: it needs one equalizer for the whole interval";

/**
 * @param {string} name
 * @param {(traces: Traces, detail: Detail) => Chart | undefined} make
 * @returns {View}
 */
function view(name, make, otherwise = PER_SLOT) {
  const chart = () => {
    const own = detail();
    if (!own?.by_subcarrier.from.length) return grid() && !own ? LOADING : lack();
    const made = make(own.traces, own);
    return made?.series.at(-1)?.y.some((value) => value !== null) ? made : otherwise;
  };
  return { name, chart };
}

/**
 * @param {string} name
 * @param {Values} y One for each `width` subcarriers.
 * @param {number} width
 * @returns {Series}
 */
function across(name, y, width, color = "trace") {
  return { name, color: ink(color), x: evenly(width / 2, width, y.length), y };
}

/**
 * @param {Series[]} series
 * @param {string} unit
 * @param {number} least
 * @returns {Chart}
 */
function bySubcarrier(series, unit, least) {
  const y = heightOf(series.at(-1)?.name ?? "", unit, series, least, unit === "dB" ? 100 : Infinity);
  return { x: subcarrierAxis(), y, series, bands: blockBands(), where: nameBlock, choose: chooseBlock };
}

export const RESPONSE = [
  view("Gain", ({ flatness_db }, { level_db }) => {
    const isMeasured = flatness_db.some((db) => db !== null);
    const chart = bySubcarrier([isMeasured ? across("Gain", flatness_db, 1) : across("Level", level_db, 1)], "dB", 0.6);
    return { ...chart, where: (k) => `${nameBlock(k)}${isMeasured ? "" : ", with each channel's own level"}` };
  }),
  view("Group delay", (own) => bySubcarrier([across("Delay", own.group_delay_ns, SUBCARRIERS_PER_BLOCK)], "ns", 10)),
  view("Impulse", ({ impulse_response: own }) => {
    if (!own) return undefined;
    const series = [
      { name: "Power", color: ink("trace"), x: evenly(own.first_s, own.step_s, own.db.length), y: own.db },
    ];
    return {
      x: { label: "Delay", unit: "s", range: [own.first_s, -own.first_s] },
      y: heightOf("Power", "dB", series, 20, 80),
      series,
    };
  }),
  view("Phase", ({ phase_error_by_symbol_deg: y }) => {
    const series = [across("Phase", y, 1)];
    return {
      x: { label: "Symbol", unit: "", range: [0, y.length], counts: true, least: 4 },
      y: heightOf("Phase", "°", series, 1),
      series,
    };
  }),
  view(
    "In-band",
    (own) => {
      const limit = across("Limit", own.in_band_limits_db, SUBCARRIERS_PER_BLOCK, "limit");
      return bySubcarrier([limit, across("Emission", own.in_band_emissions_db, SUBCARRIERS_PER_BLOCK)], "dB", 10);
    },
    "In-band emissions are a device's, in the blocks that it leaves free",
  ),
];
