// Colours that stay apart for colour-blind eyes: Okabe and Ito's for classes, and ramps whose lightness only rises.

const CLASSES = ["#e69f00", "#009e73", "#cc79a7", "#8a7de0", "#b5a917", "#a9744f"];
/** The server's first channels are the empty elements, the other signals and the other channels. */
export const FIXED_CHANNELS = 3;

export const POWER_RAMP = ["#1c0f3c", "#433880", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725"];
export const ERROR_RAMP = ["#0d1240", "#4b1d86", "#8c2981", "#cd4071", "#f7765c", "#feb77e", "#fcfdbf"];

/** @type {Map<string, string>} */
const inks = new Map();

/** @param {string} name One of the style sheet's. */
export function ink(name) {
  const root = document.documentElement;
  const key = `${root.dataset.theme} ${name}`;
  const color = inks.get(key) ?? getComputedStyle(root).getPropertyValue(`--${name}`).trim();
  inks.set(key, color);
  return color;
}

/** @param {number} channel */
export function channelColor(channel) {
  const first = ["rule", "faint", "soft", "trace"];
  return channel < first.length ? ink(first[channel]) : CLASSES[(channel - first.length) % CLASSES.length];
}

/** @param {string} color Like #rrggbb or #rgb. */
export function components(color) {
  const width = (color.length - 1) / 3;
  return [0, 1, 2].map((index) => Number.parseInt(color.substr(1 + index * width, width).repeat(3 - width), 16));
}

/**
 * @param {string[]} stops
 * @param {number} share From 0 to 1.
 */
export function onRamp(stops, share) {
  const place = share * (stops.length - 1);
  const [low, high] = [Math.floor(place), Math.ceil(place)].map((index) => components(stops[index]));
  return low.map((own, index) => own + (high[index] - own) * (place % 1));
}
