// Numbers as text.

const PREFIXES = ["n", "µ", "m", "", "k", "M", "G"];

/**
 * @param {number} value
 * @param {number} decimals
 */
export function fixed(value, decimals) {
  return value
    .toFixed(decimals)
    .replace(/^-(?=[0.]+$)/, "")
    .replace("-", "−");
}

/**
 * @param {number | null | undefined} value
 * @param {number} decimals
 * @param {string} unit
 */
export function quantity(value, decimals, unit) {
  return value == null ? "–" : `${fixed(value, decimals)} ${unit}`.trim();
}

/**
 * The multiple of `unit` that suits values up to `largest`, and how to write one so that a `step` shows.
 * @param {string} unit
 * @param {number} largest
 * @param {number} step
 */
export function notation(unit, largest, step) {
  const thousands = ["s", "Hz", "S/s"].includes(unit) ? Math.floor(Math.log10(Math.abs(largest) || 1) / 3) : 0;
  const power = Math.min(Math.max(thousands, unit === "s" ? -3 : 0), unit === "s" ? 0 : 3);
  const decimals = Math.min(Math.max(Math.ceil(3 * power - Math.log10(step) - 1e-9), 0), 12);
  return {
    unit: PREFIXES[power + 3] + unit,
    write: (/** @type {number} */ own) => fixed(own / 1000 ** power, decimals),
  };
}

/**
 * @param {number} value
 * @param {string} unit
 * @param {number} [step] Default: whatever digits it has, up to seven.
 */
export function prefixed(value, unit, step) {
  const own = notation(unit, value || (step ?? 1), step ?? (Math.abs(value) || 1) / 1e6);
  const digits = own.write(value);
  return `${step || !digits.includes(".") ? digits : digits.replace(/\.?0+$/, "")} ${own.unit}`.trim();
}
