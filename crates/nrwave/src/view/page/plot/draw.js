// Drawing a chart. Lengths are in CSS pixels, and `em` is the page's font size.

import { ink } from "../colors.js";
import { fixed } from "../format.js";
import { imageOf } from "./raster.js";

/** @typedef {import("./scale.js").Scale} Scale */
/** @typedef {{ chart: Chart, x: Scale, y: Scale, em: number }} Frame A chart, and where it lies. */
/** @typedef {CanvasRenderingContext2D} Context */

/** The room around the plot, in em. The title and the legend share the top. */
export const MARGIN = { left: 4.6, top: 2, right: 0.8, bottom: 1.6 };
/** More dots than this are drawn smaller. */
const DENSE_DOTS = 2000;

/**
 * @param {Context} context
 * @param {string} words
 * @param {number} x
 * @param {number} y
 * @param {CanvasTextAlign} align
 */
export function text(context, words, x, y, align, color = ink("soft")) {
  Object.assign(context, { fillStyle: color, textAlign: align, textBaseline: "middle" });
  context.fillText(words, x, y);
}

/**
 * @param {Frame} frame
 * @param {Span} across
 * @param {Span} up
 * @returns {[number, number, number, number]}
 */
function rectangle({ x, y }, across = x.values, up = y.values) {
  const [left, top] = [x.pixel(across[0]), y.pixel(up[1])];
  return [left, top, Math.max(x.pixel(across[1]) - left, 1), Math.max(y.pixel(up[0]) - top, 1)];
}

/**
 * @param {Context} context
 * @param {Frame} frame
 */
function drawAxes(context, frame) {
  const { x, y, em, chart } = frame;
  const [left, top, width, height] = rectangle(frame);
  const [across, up] = [x.marks(5 * em), y.marks(Math.min(1.4 * em + y.length / 15, 3 * em))];
  const labelStart = left + width - context.measureText(across.label).width - em / 2;
  for (const { at, text: words } of across.ticks) {
    const pixel = Math.round(x.pixel(at));
    context.fillStyle = ink(chart.raster ? "edge" : "rule");
    context.fillRect(pixel, chart.raster ? top + height : top, 1, chart.raster ? em / 4 : height);
    if (pixel + context.measureText(words).width / 2 < labelStart)
      text(context, words, pixel, top + height + 0.85 * em, "center");
  }
  for (const { at, text: words } of up.ticks) {
    context.fillStyle = ink("rule");
    context.fillRect(left, Math.round(y.pixel(at)), chart.raster ? 0 : width, 1);
    text(
      context,
      words,
      left - 0.4 * em,
      Math.max(Math.min(y.pixel(at), top + height - em / 4), top + em / 4),
      "right",
    );
  }
  text(context, across.label, left + width, top + height + 0.85 * em, "right");
  context.save();
  context.translate(left - (MARGIN.left - 0.9) * em, top + height / 2);
  context.rotate(-Math.PI / 2);
  text(context, up.label, 0, 0, "center");
  context.restore();
  context.strokeStyle = ink("edge");
  context.strokeRect(left - 0.5, top - 0.5, width + 1, height + 1);
}

/**
 * @param {Context} context
 * @param {Frame} frame
 * @param {Series} series
 */
function drawSeries(context, { chart, x, y, em }, series) {
  const { style, to } = series;
  Object.assign(context, { strokeStyle: series.color, fillStyle: series.color, lineWidth: em / 10, lineJoin: "bevel" });
  context.setLineDash(style === "dashed" ? [em / 2, em / 4] : []);
  context.beginPath();
  const dot = em * (chart.series.some((own) => own.x.length > DENSE_DOTS) ? 0.12 : 0.24);
  let isDrawing = false;
  series.y.forEach((value, index) => {
    const [left, height] = [x.pixel(series.x[index]), y.pixel(value ?? 0)];
    const isAlone = !to && (series.y[index - 1] ?? series.y[index + 1] ?? null) === null;
    if (value === null) {
      isDrawing = false;
    } else if (style === "crosses") {
      context.rect(left - em / 4, height, em / 2, 0);
      context.rect(left, height - em / 4, 0, em / 2);
    } else if (style === "dots" || isAlone) {
      context.fillRect(left - dot / 2, height - dot / 2, dot, dot);
    } else {
      const isJoined = isDrawing && (!to || left - x.pixel(to[index - 1]) < 1);
      context[isJoined ? "lineTo" : "moveTo"](left, height);
      if (to) context.lineTo(Math.max(x.pixel(to[index]), left + (isJoined ? 0 : 1)), height);
      isDrawing = true;
    }
  });
  context.stroke();
  context.setLineDash([]);
}

/**
 * @param {Context} context
 * @param {Frame} frame
 * @param {Band} band
 */
function drawBand(context, frame, band) {
  const [left, top, width, height] = rectangle(frame, band.x, band.y);
  const { em, chart } = frame;
  if (band.kind === "focus") {
    context.fillStyle = ink("text");
    context.fillRect(left - 1, top + height, width + 2, em / 4);
  } else if (chart.raster) {
    // Two lines show on any colour.
    for (const [color, lineWidth] of [
      ["#0009", em / 4],
      ["#fff", em / 10],
    ]) {
      Object.assign(context, { strokeStyle: color, lineWidth }).strokeRect(left, top, width, height);
    }
  } else {
    context.fillStyle = band.kind === "choice" ? ink("choice") : `${ink("faint")}26`;
    context.fillRect(left, top, width, height);
    const fits = band.label && context.measureText(band.label).width < width;
    if (fits) text(context, band.label ?? "", left + width / 2, top + 0.8 * em, "center");
  }
}

/**
 * From the right of `room`, as much as fits: the note, the ramp, and the names.
 * @param {Context} context
 * @param {Frame} frame
 * @param {Span} room
 */
function drawLegend(context, { chart, em }, room) {
  let right = room[1];
  /** @type {(words: string, before?: number) => boolean} Leaves room `before` the words, in em. */
  const put = (words, before = 0) => {
    const width = context.measureText(words).width + before * em;
    if (right - width < room[0]) return false;
    text(context, words, right, em, "right");
    right -= width;
    return true;
  };
  const { ramp, classes, unit, values } = chart.raster ?? {};
  const decimals = ramp && ramp.range[1] - ramp.range[0] < 10 ? (ramp.range[1] < 0.1 ? 4 : 1) : 0;
  if (ramp && put(`${fixed(ramp.range[1], decimals)} ${unit}`, 4.8)) {
    const gradient = context.createLinearGradient(right + 0.4 * em, 0, right + 4.4 * em, 0);
    for (const [index, stop] of ramp.stops.entries()) gradient.addColorStop(index / (ramp.stops.length - 1), stop);
    context.fillStyle = gradient;
    context.fillRect(right + 0.4 * em, 0.65 * em, 4 * em, 0.7 * em);
    put(fixed(ramp.range[0], decimals), 1);
  }
  if (chart.note) put(chart.note, 1);
  const present = classes && new Set(values?.map(Math.floor));
  const entries = classes?.filter((_, index) => index > 0 && present?.has(index)).reverse() ?? chart.series;
  const named = new Map(entries.flatMap(({ name, color }) => (name ? [[name, color]] : [])));
  for (const [name, color] of named.size > 1 || classes ? [...named].reverse() : []) {
    if (!put(name, 1.7)) break;
    context.fillStyle = color;
    context.fillRect(right + 0.7 * em, 0.65 * em, 0.7 * em, 0.7 * em);
  }
}

/**
 * @param {Context} context
 * @param {Frame} frame
 * @param {Point[]} markers The second is a delta's.
 * @param {Span} legendRoom
 */
export function draw(context, frame, markers, legendRoom) {
  const { chart, x, y, em } = frame;
  const { raster, bands = [] } = chart;
  drawAxes(context, frame);
  drawLegend(context, frame, legendRoom);
  for (const band of bands.filter((own) => own.kind === "focus")) drawBand(context, frame, band);
  context.save();
  context.beginPath();
  context.rect(...rectangle(frame));
  context.clip();
  context.imageSmoothingEnabled = false;
  if (raster) context.drawImage(imageOf(raster), ...rectangle(frame, raster.x, raster.y));
  for (const band of bands.filter((own) => own.kind !== "focus")) drawBand(context, frame, band);
  for (const series of chart.series) drawSeries(context, frame, series);
  markers.forEach((marker, index) => {
    const [left, top, size] = [x.pixel(marker.x), y.pixel(marker.y), 0.45 * em];
    context.beginPath();
    const corners =
      index === 0
        ? [
            [0, -1],
            [1, 0],
            [0, 1],
            [-1, 0],
          ]
        : [
            [0, -1],
            [1, 0.8],
            [-1, 0.8],
          ];
    for (const [across, down] of corners) context.lineTo(left + across * size, top + down * size);
    context.closePath();
    for (const [color, lineWidth] of [
      [ink("panel"), em / 3],
      [ink("text"), em / 7],
    ]) {
      Object.assign(context, { strokeStyle: color, lineWidth }).stroke();
    }
  });
  context.restore();
}
