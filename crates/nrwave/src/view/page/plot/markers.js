// Finding points in a chart, and reading them out.

import { prefixed, quantity } from "../format.js";
import { peakOf, pointAt } from "./raster.js";

/** @typedef {import("./draw.js").Frame} Frame */

/** On a trace, a marker follows the pointer across this many times as closely as up and down. */
const ACROSS_WEIGHT = 4;
/** An arrow key crosses a picture in so many steps, unless its elements are wider. */
const PICTURE_STEPS = 100;

/**
 * The visible points of the named series.
 * @param {Frame} frame
 * @returns {Point[]}
 */
function pointsOf({ chart, x }) {
  return chart.series
    .filter((series) => series.name)
    .flatMap((series) =>
      series.y.flatMap((y, index) => {
        const [start, end] = [series.x[index], series.to?.[index] ?? series.x[index]];
        const at = (Math.max(start, x.values[0]) + Math.min(end, x.values[1])) / 2;
        return y !== null && end >= x.values[0] && start <= x.values[1] ? [{ x: at, y, series, index }] : [];
      }),
    );
}

/**
 * @param {Point[]} points
 * @param {(point: Point) => number} cost
 */
function least(points, cost) {
  return points.length ? points.reduce((best, own) => (cost(own) < cost(best) ? own : best)) : undefined;
}

/**
 * @param {Frame} frame
 * @param {{ x: number, y: number }} place
 */
export function nearest(frame, place) {
  const { chart, x, y } = frame;
  if (chart.raster) return pointAt(chart.raster, place.x, place.y);
  const distance = (/** @type {Point} */ own) => {
    const holds = own.series?.to && own.series.x[own.index ?? 0] <= place.x && place.x < own.series.to[own.index ?? 0];
    const across = holds ? 0 : (chart.isSquare ? 1 : ACROSS_WEIGHT) * (x.pixel(own.x) - x.pixel(place.x));
    const penalty = !holds && own.series?.to ? y.length : 0;
    return Math.hypot(across, y.pixel(own.y) - y.pixel(place.y)) + penalty;
  };
  return least(pointsOf(frame), distance);
}

/**
 * Where a marker lies in newer data: a trace's keeps its place across.
 * @param {Frame} frame
 * @param {Point} marker
 */
export function refreshed(frame, marker) {
  if (frame.chart.raster) return pointAt(frame.chart.raster, marker.x, marker.y);
  if (frame.chart.isSquare || !frame.x.shows(marker.x)) return marker;
  const same = pointsOf(frame).filter((own) => own.series?.name === marker.series?.name);
  return least(same, (own) => Math.abs(own.x - marker.x)) ?? marker;
}

/** @param {Frame} frame The highest point of the foremost trace, or the worst of a cloud. */
export function peak(frame) {
  if (frame.chart.raster) return peakOf(frame.chart.raster);
  const all = pointsOf(frame);
  const foremost = all.filter((own) => frame.chart.isSquare || own.series?.name === all.at(-1)?.series?.name);
  return least(foremost, (own) => -(own.series?.rank?.[own.index ?? 0] ?? own.y));
}

/**
 * The next point in a direction. On traces, up and down lead to another trace.
 * @param {Frame} frame
 * @param {Point} from
 * @param {number} right
 * @param {number} up
 */
export function stepped(frame, from, right, up) {
  const { chart, x, y } = frame;
  if (chart.raster) {
    /** @type {(scale: Frame["x"], at: number, steps: number) => number} */
    const moved = (scale, at, steps) => {
      const next = at + steps * Math.max(scale.axis.grain ?? 0, scale.width / PICTURE_STEPS);
      return scale.shows(next) ? next : at;
    };
    return pointAt(chart.raster, moved(x, from.x, right), moved(y, from.y, up));
  }
  const isAhead = (/** @type {Point} */ own) =>
    (own.x - from.x) * right + (own.y - from.y) * up > 0 &&
    (chart.isSquare || (own.series?.name === from.series?.name) === (up === 0));
  const cost = (/** @type {Point} */ own) => Math.hypot(own.x - from.x, chart.isSquare ? own.y - from.y : 0);
  return least(pointsOf(frame).filter(isAhead), cost) ?? from;
}

/**
 * @param {Frame} frame
 * @param {Point} point
 */
export function reading({ chart, x, y }, point) {
  const { raster } = chart;
  const { series, index = 0, value = Number.NaN } = point;
  const named = (/** @type {Frame["x"]} */ scale, /** @type {number} */ at) =>
    scale.axis.unit ? scale.text(at) : `${scale.axis.label.toLowerCase()} ${scale.text(at)}`;
  const level = raster?.classes?.[Math.floor(value)]?.name ?? quantity(value, 2, raster?.unit ?? "");
  const parts = [
    named(x, point.x),
    named(y, point.y),
    raster ? (Number.isNaN(value) ? "not measured" : level) : chart.series.length > 1 && series?.name,
    series?.where?.(index) ?? chart.where?.(point.x, point.y),
  ];
  return parts.filter(Boolean).join(" · ");
}

/**
 * @param {Frame} frame
 * @param {Point} from
 * @param {Point} to
 */
export function delta({ chart, x, y }, from, to) {
  const unitOf = (/** @type {string} */ unit) => (unit.startsWith("dB") ? "dB" : unit);
  /** @type {(scale: Frame["x"], a: number, b: number) => string} */
  const change = ({ axis, width }, a, b) =>
    axis.counts
      ? quantity(Math.floor(b) - Math.floor(a), 0, `${axis.label.toLowerCase()}s`)
      : prefixed(b - a, unitOf(axis.unit), width / 2000);
  const level = (to.value ?? Number.NaN) - (from.value ?? Number.NaN);
  const last = chart.raster?.ramp && !Number.isNaN(level) ? [quantity(level, 2, unitOf(chart.raster.unit))] : [];
  return [change(x, from.x, to.x), change(y, from.y, to.y), ...last].join(" · ");
}
