// The spectrum with its mask, the mask in its own filters, and the distribution of power.

import { ink } from "../colors.js";
import { blockSpan, composite, frequencyAxis, grid, level, result, spectrum, state, trend } from "../data.js";
import { quantity } from "../format.js";
import { covering } from "../plot/scale.js";
import { store } from "../store.js";
import { evenly, heightOf, LOADING } from "./shared.js";

/** A plot of levels shows no more than this below its top. */
const MOST_DB = 140;

/** The plots show the capture as it is, but the analysis has undone a swap of I and Q. */
export function sense() {
  const isSwap = (/** @type {Finding} */ own) => own.kind === "swapped_iq" && (own.port ?? store.port) === store.port;
  return result()?.analysis.findings.some(isSwap) ? -1 : 1;
}

/**
 * @param {string} name
 * @param {string} color
 * @param {Spectrum} own
 * @returns {Series}
 */
function density(name, color, { first_hz, step_hz, dbfs_per_hz }, sign = 1) {
  const { offset } = level();
  return {
    name,
    color,
    x: evenly(sign * first_hz, sign * step_hz, dbfs_per_hz.length),
    y: dbfs_per_hz.map((db) => db + offset),
  };
}

/**
 * @param {boolean} asDensity Spreads each limit over its filter.
 * @returns {{ limits: Series[], levels: Series[] }}
 */
function maskSeries(asDensity) {
  const port = composite();
  const parts = (port?.traces?.mask ?? []).map(({ offset_hz, limit_dbm, level_dbm }) => {
    const middle = (offset_hz[0] + offset_hz[offset_hz.length - 1]) / 2;
    const segment = port?.mask?.segments.find((own) => own.from_hz <= middle && middle <= own.to_hz);
    const spread = asDensity ? 10 * Math.log10(segment?.bandwidth_hz ?? 1) : 0;
    const x = offset_hz.map((hz) => sense() * (hz + (result()?.mask_center_hz ?? 0)));
    const rank = level_dbm.map((dbm, index) => dbm - limit_dbm[index]);
    const where = (/** @type {number} */ index) => `margin ${quantity(-rank[index], 2, "dB")}`;
    return {
      limit: { name: "Mask", color: ink("limit"), x, y: limit_dbm.map((dbm) => dbm - spread) },
      level: { name: "Level", color: ink("trace"), x, y: level_dbm, rank, where },
    };
  });
  return { limits: parts.map((own) => own.limit), levels: parts.map((own) => own.level) };
}

/** @returns {Band[]} The adjacent channels, and the chosen block. */
function bands() {
  /** @type {(low: number, high: number) => Span} */
  const span = (low, high) => (sense() > 0 ? [low, high] : [-high, -low]);
  const neighbours = composite()?.adjacent_channels.filter(
    (own) => own.ratio_db !== null && !own.name.startsWith("eutra"),
  );
  /** @type {Band[]} */
  const all = (neighbours ?? []).map(({ center_hz, bandwidth_hz, ratio_db }) => ({
    x: span(center_hz - bandwidth_hz / 2, center_hz + bandwidth_hz / 2),
    kind: "filter",
    label: quantity(ratio_db, 1, "dB"),
  }));
  const [carrier, block] = [grid(), blockSpan()];
  const edges =
    carrier && block?.map((k) => carrier.offset_hz + (k - 0.5 - carrier.subcarriers / 2) * carrier.spacing_hz);
  return edges ? [...all, { x: span(edges[0], edges[1]), kind: "choice" }] : all;
}

/** @returns {Chart | string} */
function spectrumChart() {
  // The whole capture's is the one that was judged, unless a zoom asks for finer bins.
  const isWhole = store.choice.slot === undefined && !store.zooms.has("time");
  const judged = isWhole && result()?.is_complete ? composite()?.traces?.spectrum : undefined;
  const surveyed = judged && !store.zooms.has("frequency") ? undefined : spectrum();
  const own = surveyed ?? judged;
  if (!own) return surveyed === null ? "The samples that were read here are all zero" : LOADING;
  const held = trend()?.held_spectrum;
  const series = [
    ...maskSeries(true).limits,
    ...(held ? [density("Max hold", ink("second"), held, sense())] : []),
    density("Spectrum", ink("trace"), own, surveyed ? 1 : sense()),
  ];
  const center = result()?.analysis.capture.center_frequency_hz;
  return {
    x: frequencyAxis(),
    y: heightOf("Density", `${level().unit}/Hz`, series, 30, MOST_DB),
    series,
    bands: bands(),
    note: state().has_packets ? "as a radio unit would send it" : isWhole ? undefined : "of the chosen time",
    where: (hz) => (center ? `at ${quantity((center + hz) / 1e6, 3, "MHz")}` : ""),
  };
}

/** @returns {Chart | string} */
function maskChart() {
  const { limits, levels } = maskSeries(false);
  if (state().has_packets) return "Packets hold no samples, so they have no mask";
  if (!result()) return LOADING;
  if (level().unit !== "dBm") return "The mask needs a level: give --full-scale-dbm under Options";
  if (!limits.length) return "No part of the mask was measured; the findings say why";
  const series = [...limits, ...levels];
  return { x: frequencyAxis(), y: heightOf("Power in the filter", "dBm", series, 20, MOST_DB), series };
}

/** @returns {Chart | string} */
function ccdfChart() {
  const points = composite()?.traces?.ccdf.filter((own) => own.probability > 0) ?? [];
  if (!points.length) return result() ? "There are no samples with any power" : LOADING;
  const x = points.map((own) => own.level_db);
  const y = points.map((own) => Math.log10(own.probability));
  const noise = evenly(0, 0.1, 130);
  const where = (/** @type {number} */ index) => `${(100 * points[index].probability).toPrecision(3)} % of the time`;
  return {
    x: { label: "Power over the mean", unit: "dB", range: [0, covering([12, ...x], 1)[1]] },
    y: { label: "log₁₀ probability", unit: "", range: [Math.floor(Math.min(-4, ...y)), 0] },
    series: [
      // The power of complex Gaussian noise is exponentially distributed.
      {
        name: "Noise",
        color: ink("faint"),
        style: "dashed",
        x: noise,
        y: noise.map((db) => -(10 ** (db / 10)) / Math.LN10),
      },
      { name: "Capture", color: ink("trace"), x, y, where },
    ],
  };
}

/** @type {View[]} */
export const SPECTRUM = [
  { name: "Density", chart: spectrumChart },
  { name: "Mask", chart: maskChart },
  { name: "CCDF", chart: ccdfChart },
];
