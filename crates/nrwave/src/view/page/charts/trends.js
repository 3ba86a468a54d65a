// A stream's figures, interval after interval.

import { ink } from "../colors.js";
import { level, state, trend } from "../data.js";
import { evmAxis, heightOf, LOADING } from "./shared.js";

/**
 * @param {(trend: Trend) => Values} values
 * @param {(series: Series[]) => Axis} height
 * @returns {View[]}
 */
function trendOf(values, height) {
  const chart = () => {
    const own = trend();
    if (!own?.time_s.length) return LOADING;
    const series = [{ name: "Interval", color: ink("trace"), x: own.time_s, y: values(own) }];
    if (series[0].y.every((value) => value === null)) return "Not measured";
    /** @type {Span} */
    const range = [own.time_s[0], own.time_s[own.time_s.length - 1] + state().duration_s];
    return { x: { label: "Time", unit: "s", key: "stream", range }, y: height(series), series };
  };
  return [{ name: "Trend", chart }];
}

export const EVM_TREND = trendOf((own) => own.evm_percent, evmAxis);
export const POWER_TREND = trendOf(
  (own) => own.power_dbfs.map((db) => (db === null ? null : db + level().offset)),
  (series) => heightOf("Power", level().unit, series, 1),
);
export const FREQUENCY_TREND = trendOf(
  (own) => own.frequency_error_hz,
  (series) => heightOf("Frequency error", "Hz", series, 2),
);
