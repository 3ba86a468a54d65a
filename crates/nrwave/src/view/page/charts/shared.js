// What several charts have in common.

import { blockOf, blockSpan, grid, slotSpan, state, timeAxis, timeline } from "../data.js";
import { covering } from "../plot/scale.js";
import { choose, store, visible } from "../store.js";

export const LOADING = "";
/** The peaks of noise are within this many times its RMS value. */
const PEAK_ROOM = 4.5;

/**
 * @param {number} first
 * @param {number} step
 * @param {number} length
 */
export function evenly(first, step, length) {
  return Array.from({ length }, (_, index) => first + index * step);
}

/**
 * @param {string} label
 * @param {string} unit
 * @param {Series[]} series
 * @param {number} least The height of the axis.
 * @returns {Axis}
 */
export function heightOf(label, unit, series, least, most = Infinity) {
  const values = series.flatMap((own) => own.y);
  return { label, unit, range: covering(values, least, most) };
}

/**
 * Peaks far above the last series would flatten it, so they are left to a zoom.
 * @param {Series[]} series
 * @returns {Axis}
 */
export function evmAxis(series) {
  const top = (/** @type {Series[]} */ some) => covering([0, ...some.flatMap((own) => own.y)], 0.02)[1];
  const [all, last] = [top(series), top(series.slice(-1))];
  return { label: "EVM", unit: "%", range: [0, all], home: all > PEAK_ROOM * last ? [0, last] : undefined };
}

/** Why there are no slots to show, if it is not that they are still to come. */
export function lack() {
  if (!grid()) return state().carriers || state().error ? "No signal" : "Looking for the signal";
  const isChosen = Object.values(store.choice).some((own) => own !== undefined);
  return isChosen ? "Nothing was measured in what is chosen" : "Nothing was measured here";
}

/** @returns {Band[]} The chosen slot on an axis of time. */
export function slotBands() {
  const x = slotSpan();
  return x ? [{ x, kind: "choice" }] : [];
}

/** @returns {Band[]} The chosen block on an axis of subcarriers. */
export function blockBands() {
  const x = blockSpan();
  return x ? [{ x, kind: "choice" }] : [];
}

/** @returns {Band[]} The time that has the detail, unless that is all of the visible time. */
export function focusBands() {
  const [focus, time] = [timeline()?.focus_s, visible(timeAxis())];
  const isPart =
    focus && focus[1] - focus[0] < 0.99 * (time[1] - time[0]) && focus[0] >= time[0] && focus[1] <= time[1];
  return isPart ? [{ x: focus, kind: "focus" }] : [];
}

/** @param {Point} point */
export function chooseSlot({ x }) {
  if (grid()) choose({ slot: x });
}

/** @param {Point} point */
export function chooseBlock({ x }) {
  choose({ block: blockOf(x) });
}

/** @param {number} subcarrier */
export function nameBlock(subcarrier) {
  return `block ${blockOf(subcarrier)}`;
}

/**
 * @param {number} seconds
 * @param {boolean} withSymbol
 */
export function nameSlot(seconds, withSymbol = true) {
  const slot = timeline()?.slots.find(({ edges_s }) => edges_s[0] <= seconds && seconds < edges_s[edges_s.length - 1]);
  const symbol = slot?.edges_s.findLastIndex((edge) => edge <= seconds);
  return slot ? `slot ${slot.number}${withSymbol ? `, symbol ${symbol}` : ""}` : "";
}
