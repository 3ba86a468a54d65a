// A canvas with a chart, its zoom and its markers.

import { ink } from "../colors.js";
import { element } from "../dom.js";
import { changed, clearChoice, store, visible, within } from "../store.js";
import { draw, MARGIN, text } from "./draw.js";
import { delta, reading, refreshed } from "./markers.js";
import { Scale } from "./scale.js";

/** The most values of a picture across and up. Larger screens stretch it. */
const MOST_SIZE = { columns: 1024, rows: 512 };
/** An axis that states no narrowest zoom has this share of its range. */
const LEAST_SHARE = 1e-4;

export class Plot {
  canvas = element("canvas", { tabIndex: 0, role: "application" });
  readout = element("output");
  /** @type {import("./draw.js").Frame | undefined} */
  frame;
  /** @type {Point[]} The second is a delta's. */
  markers = [];
  /** @type {Point | undefined} What the pointer rests on. */
  hovered;
  /** @type {Span} */
  legendRoom = [0, 0];

  get em() {
    return Number.parseFloat(getComputedStyle(this.canvas).fontSize);
  }

  /** The pixels within the margins. */
  #area() {
    const { em, canvas } = this;
    const [left, top] = [MARGIN.left * em, MARGIN.top * em].map(Math.round);
    const right = Math.max(Math.round(canvas.clientWidth - MARGIN.right * em), left + 1);
    return { left, top, right, bottom: Math.max(Math.round(canvas.clientHeight - MARGIN.bottom * em), top + 1) };
  }

  /** @returns {Size} */
  size() {
    const { left, top, right, bottom } = this.#area();
    return { columns: Math.min(right - left, MOST_SIZE.columns), rows: Math.min(bottom - top, MOST_SIZE.rows) };
  }

  /**
   * @param {Chart | undefined} chart
   * @param {string} key That of the axes which have none.
   */
  show(chart, key) {
    this.frame = chart && this.#framed(chart, key);
    this.markers = this.markers.map((own) => (this.frame ? refreshed(this.frame, own) : own));
    this.paint();
  }

  /**
   * @param {Chart} chart
   * @param {string} key
   */
  #framed(chart, key) {
    const { left, top, right, bottom } = this.#area();
    const [across, up] = [
      { key: `${key} x`, ...chart.x },
      { key: `${key} y`, ...chart.y },
    ];
    let [xs, ys] = [visible(across), visible(up)];
    if (chart.isSquare) {
      const perPixel = Math.max((xs[1] - xs[0]) / (right - left), (ys[1] - ys[0]) / (bottom - top));
      /** @type {(span: Span, pixels: number) => Span} */
      const widened = ([a, b], pixels) => [(a + b - perPixel * pixels) / 2, (a + b + perPixel * pixels) / 2];
      [xs, ys] = [widened(xs, right - left), widened(ys, bottom - top)];
    }
    return { chart, em: this.em, x: new Scale(across, xs, [left, right]), y: new Scale(up, ys, [bottom, top]) };
  }

  /** @param {HTMLCanvasElement} canvas Cleared, and ready for this plot's lengths. */
  #context(canvas, ratio = devicePixelRatio) {
    canvas.width = Math.round(this.canvas.clientWidth * ratio);
    canvas.height = Math.round(this.canvas.clientHeight * ratio);
    const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    context.scale(ratio, ratio);
    context.font = `${0.9 * this.em}px ${getComputedStyle(this.canvas).fontFamily}`;
    return context;
  }

  paint() {
    const context = this.#context(this.canvas);
    if (this.frame) draw(context, this.frame, this.markers, this.legendRoom);
    this.read();
  }

  /** @returns {string[]} */
  #lines() {
    const { frame, hovered } = this;
    const [first, second] = this.markers;
    if (!frame) return [];
    if (!first) return hovered ? [reading(frame, hovered)] : [];
    return [
      `◇ ${reading(frame, first)}`,
      ...(second ? [`△ ${reading(frame, second)}`, `Δ ${delta(frame, first, second)}`] : []),
    ];
  }

  /** Writes the readout, on the side that the point is not on. */
  read() {
    const point = this.markers.at(-1) ?? this.hovered;
    const isLeft = point && this.frame && this.frame.x.pixel(point.x) < this.canvas.clientWidth / 2;
    this.readout.classList.toggle("right", Boolean(isLeft));
    this.readout.ariaLive = this.markers.length ? "polite" : "off";
    const words = this.#lines().join("\n");
    if (words !== this.readout.value) this.readout.value = words;
  }

  /**
   * @param {Point | undefined} point
   * @param {number} [index] Default: the marker that was set last.
   */
  mark(point, index = Math.max(this.markers.length - 1, 0)) {
    if (point) this.markers = [...this.markers.slice(0, index), point];
    this.paint();
  }

  /** Chooses the slot, block or channel of the latest marker. */
  choose() {
    const point = this.markers.at(-1);
    if (point) point.series?.choose ? point.series.choose(point.index ?? 0) : this.frame?.chart.choose?.(point);
  }

  /**
   * @param {Scale} scale
   * @param {Span} wanted
   */
  zoom({ axis }, [low, high]) {
    const all = axis.range[1] - axis.range[0];
    const half = Math.max(high - low, axis.least ?? LEAST_SHARE * all) / 2;
    if (2 * half >= all && !axis.home) store.zooms.delete(axis.key ?? "");
    else store.zooms.set(axis.key ?? "", within(axis.range, [(low + high) / 2 - half, (low + high) / 2 + half]));
    changed();
  }

  unzoom() {
    for (const scale of [this.frame?.x, this.frame?.y]) store.zooms.delete(scale?.axis.key ?? "");
    changed();
  }

  clear() {
    this.markers = [];
    clearChoice();
  }

  /**
   * The plot by itself, with its `title` and its readout.
   * @param {string} title
   * @returns {Promise<Blob | null>}
   */
  png(title) {
    const { em, frame } = this;
    const canvas = element("canvas");
    const context = this.#context(canvas, Math.max(devicePixelRatio, 2));
    context.fillStyle = ink("panel");
    context.fillRect(0, 0, canvas.width, canvas.height);
    text(context, title, 0.7 * em, em, "left", ink("text"));
    const room = /** @type {Span} */ ([context.measureText(title).width + 2 * em, this.canvas.clientWidth - em]);
    if (frame) draw(context, frame, this.markers, room);
    for (const [index, line] of (this.markers.length ? this.#lines() : []).entries()) {
      const [left, top] = [(MARGIN.left + 0.4) * em, (MARGIN.top + 0.2 + 1.3 * index) * em];
      context.fillStyle = ink("panel");
      context.fillRect(left, top, context.measureText(line).width + em / 2, 1.3 * em);
      text(context, line, left + em / 4, top + 0.65 * em, "left", ink("text"));
    }
    return new Promise((resolve) => canvas.toBlob(resolve));
  }
}
