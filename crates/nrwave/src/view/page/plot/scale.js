// From values to pixels, and round numbers for an axis.

import { notation, prefixed } from "../format.js";

/** @param {number} least */
export function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * ([1, 2, 5].find((factor) => factor * decade >= least) ?? 10);
}

/**
 * A range with round ends around `values`, at least `least` and at most `most` high.
 * @param {Values} values
 * @param {number} least
 * @returns {Span}
 */
export function covering(values, least, most = Infinity) {
  const known = values.filter((own) => own !== null);
  const high = known.reduce((a, b) => Math.max(a, b), known[0] ?? 0);
  const low = Math.max(
    known.reduce((a, b) => Math.min(a, b), high),
    high - most,
  );
  const margin = Math.max((least - (high - low)) / 2, (high - low) / 20);
  const step = roundStep((high - low + 2 * margin) / 10);
  return [step * Math.floor((low - margin) / step), step * Math.ceil((high + margin) / step)];
}

export class Scale {
  /**
   * @param {Axis} axis
   * @param {Span} values Those that are visible.
   * @param {Span} pixels Where those lie.
   */
  constructor(axis, values, pixels) {
    this.axis = axis;
    this.values = values;
    this.pixels = pixels;
    this.width = values[1] - values[0];
    this.length = Math.abs(pixels[1] - pixels[0]);
  }

  /** @param {number} value */
  pixel(value) {
    return this.pixels[0] + ((value - this.values[0]) / this.width) * (this.pixels[1] - this.pixels[0]);
  }

  /** @param {number} pixel */
  value(pixel) {
    return this.values[0] + ((pixel - this.pixels[0]) / (this.pixels[1] - this.pixels[0])) * this.width;
  }

  /** @param {number} value */
  shows(value) {
    return value >= this.values[0] && value <= this.values[1];
  }

  /** @param {number} value With the digits that a pixel tells apart. */
  text(value) {
    return this.axis.counts ? String(Math.floor(value)) : prefixed(value, this.axis.unit, this.width / 2000);
  }

  /**
   * @param {number} spacing The least, in pixels.
   * @returns {{ label: string, ticks: Tick[] }}
   */
  marks(spacing) {
    const { marks, counts, unit, label } = this.axis;
    if (marks) {
      const ticks = marks.ticks.filter((own) => this.shows(own.at));
      const stride = roundStep(Math.max((0.45 * spacing * ticks.length) / this.length, 1));
      return { label: marks.label, ticks: ticks.filter((own) => Number(own.text) % stride === 0) };
    }
    const step = roundStep(Math.max((this.width * spacing) / this.length, counts ? 1 : 0));
    const written = notation(unit, Math.max(...this.values.map(Math.abs)), step);
    const first = Math.ceil(this.values[0] / step - 1e-9);
    const numbers = Array.from({ length: Math.floor(this.width / step) + 2 }, (_, index) => (first + index) * step);
    const ticks = numbers.map((own) => ({ at: counts ? own + 0.5 : own, text: written.write(own) }));
    return { label: written.unit || label, ticks: ticks.filter((own) => own.at <= this.values[1] + step / 1e6) };
  }
}
