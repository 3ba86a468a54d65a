// The samples against time: their spectrogram and their power.

import { ink, POWER_RAMP } from "../colors.js";
import { composite, envelope, frequencyAxis, level, result, spectrogram, state, timeAxis } from "../data.js";
import { quantile, SILENCE_DB } from "../plot/raster.js";
import { chooseSlot, evenly, heightOf, LOADING, nameSlot, slotBands } from "./shared.js";

const MOST_DB = 100;

/**
 * Colours for levels: from the floor, but within `most` of the top, and over at least 30 dB.
 * @param {Float32Array} values
 * @param {number} most
 * @returns {Raster["ramp"]}
 */
export function levelRamp(values, most) {
  const top = 5 * Math.ceil(quantile(values, 0.9995) / 5);
  return {
    stops: POWER_RAMP,
    range: [Math.min(Math.max(5 * Math.floor(quantile(values, 0.02) / 5), top - most), top - 30), top],
  };
}

/** @type {View[]} */
export const SPECTROGRAM = [
  {
    name: "Spectrogram",
    chart(size) {
      const latest = spectrogram(size);
      if (!latest) return LOADING;
      const { answer: values, query } = latest;
      const ramp = levelRamp(values, MOST_DB);
      return {
        x: timeAxis(),
        y: frequencyAxis(),
        series: [],
        raster: {
          name: "Density",
          unit: "dBFS/Hz",
          values,
          rows: query.size.rows,
          x: query.time_s,
          y: query.band_hz,
          ramp,
        },
        bands: slotBands(),
        note: state().has_packets ? "as a radio unit would send it" : undefined,
        choose: chooseSlot,
      };
    },
  },
];

/** @param {number[]} dbfs */
function levels(dbfs) {
  const { offset } = level();
  return dbfs.map((db) => (db < SILENCE_DB ? null : db + offset));
}

/** @type {View[]} */
export const POWER = [
  {
    name: "Against time",
    chart(size) {
      const own = envelope(size);
      if (!own) return LOADING;
      const x = evenly(own.first_s, own.step_s, own.mean_dbfs.length);
      const series = [
        { name: "Peak", color: ink("faint"), x, y: levels(own.peak_dbfs) },
        { name: "Mean", color: ink("trace"), x, y: levels(own.mean_dbfs) },
      ];
      return {
        x: timeAxis(),
        y: heightOf("Power", level().unit, series, 15, MOST_DB),
        series,
        bands: slotBands(),
        note: own.coverage < 1 ? `${Number((100 * own.coverage).toPrecision(2))} % of the samples` : undefined,
        where: (seconds) => nameSlot(seconds),
        choose: chooseSlot,
      };
    },
  },
  {
    name: "OFF period",
    chart() {
      const own = composite()?.traces?.off_power;
      if (!own) return result() ? "The OFF power needs a TDD signal, and --full-scale-dbm under Options" : LOADING;
      const x = evenly(own.first_s, own.step_s, own.dbfs.length);
      /** @type {Span} */
      const range = [own.first_s - own.step_s, own.first_s + x.length * own.step_s];
      const limit = own.limit_dbfs === null ? [] : levels([own.limit_dbfs, own.limit_dbfs]);
      const series = [
        { name: "Limit", color: ink("limit"), x: range.slice(0, limit.length), y: limit },
        { name: "Worst period", color: ink("trace"), x, y: levels(own.dbfs) },
      ];
      return {
        x: { label: "Time", unit: "s", range },
        y: heightOf("Power", level().unit, series, 15, MOST_DB),
        series,
      };
    },
  },
];
