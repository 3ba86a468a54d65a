// Values over a plane, as a picture.

import { components, onRamp } from "../colors.js";

/** The server's level for samples that are all zero lies under this. */
export const SILENCE_DB = -399;
const SHADES = 256;
/** So many values show how all are spread. */
const SAMPLED = 20000;
/** A class's half step, such as its pilots, is this much darker. */
const HALF_STEP = 0.62;

/** @type {WeakMap<Float32Array, { key: string, image: OffscreenCanvas }>} */
const images = new WeakMap();
/** @type {WeakMap<Float32Array, Float32Array>} */
const samples = new WeakMap();

/**
 * The value that this `share` of all lies under, leaving out silence.
 * @param {Float32Array} values
 * @param {number} share
 */
export function quantile(values, share) {
  const stride = Math.floor(values.length / SAMPLED) | 1;
  const sorted = samples.get(values) ?? values.filter((own, index) => index % stride === 0 && own > SILENCE_DB).sort();
  samples.set(values, sorted);
  return sorted[Math.round(share * (sorted.length - 1))] ?? 0;
}

/** @param {Raster} raster Pixels without a value stay clear. */
export function imageOf({ values, rows, ramp, classes = [] }) {
  const key = JSON.stringify([ramp, classes]);
  const kept = images.get(values);
  if (kept?.key === key) return kept.image;

  const shades = ramp
    ? Array.from({ length: SHADES }, (_, index) => onRamp(ramp.stops, index / (SHADES - 1)))
    : classes.flatMap(({ color }, index) =>
        [1, index > 2 ? HALF_STEP : 1].map((gain) => components(color).map((own) => own * gain)),
      );
  const palette = new Uint32Array(new Uint8ClampedArray(shades.flatMap((own) => [...own, 255])).buffer);
  const [low, high] = ramp?.range ?? [0, classes.length];
  const columns = values.length / rows;
  const data = new ImageData(columns, rows);
  const pixels = new Uint32Array(data.data.buffer);
  values.forEach((value, index) => {
    const shade = Math.min(
      Math.max(Math.floor(((value - low) / (high - low)) * palette.length + 1e-6), 0),
      palette.length - 1,
    );
    pixels[(rows - 1 - (index % rows)) * columns + Math.floor(index / rows)] = palette[shade] ?? 0;
  });
  const image = new OffscreenCanvas(columns, rows);
  image.getContext("2d")?.putImageData(data, 0, 0);
  images.set(values, { key, image });
  return image;
}

/**
 * @param {Raster} raster
 * @param {number} x
 * @param {number} y
 * @returns {Point}
 */
export function pointAt({ values, rows, x: across, y: up }, x, y) {
  const column = Math.floor(((x - across[0]) / (across[1] - across[0])) * (values.length / rows));
  const row = Math.floor(((y - up[0]) / (up[1] - up[0])) * rows);
  return { x, y, value: (row >= 0 && row < rows ? values[column * rows + row] : undefined) ?? Number.NaN };
}

/** @param {Raster} raster */
export function peakOf(raster) {
  const { values, rows, x, y } = raster;
  const index = values.reduce(
    (best, own, index) => (own > values[best] || Number.isNaN(values[best]) ? index : best),
    0,
  );
  const column = (Math.floor(index / rows) + 0.5) / (values.length / rows);
  return pointAt(raster, x[0] + (x[1] - x[0]) * column, y[0] + ((y[1] - y[0]) * ((index % rows) + 0.5)) / rows);
}
