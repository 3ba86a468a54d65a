// What the pointer and the keys do to a plot. The page's help lists it all.

import { element } from "../dom.js";
import { visible } from "../store.js";
import { nearest, peak, stepped } from "./markers.js";

/** @typedef {import("./plot.js").Plot} Plot */
/** @typedef {import("./scale.js").Scale} Scale */

/** A drag is longer than so many pixels, and a flatter one leaves the height alone. */
const LEAST_DRAG = 5;
const LEAST_BOX = 16;
/** The wheel halves the view in so many pixels of scrolling, and a key pans by this share of it. */
const HALVING_SCROLL = 250;
const PAN_SHARE = 0.25;
/** @type {Record<string, Span>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/**
 * @param {Plot} plot
 * @param {"x" | "y"} side
 * @param {number} factor
 * @param {{ x: number, y: number }} [pivot] What stays in place. Default: the middle.
 */
function magnify(plot, side, factor, pivot) {
  const { frame } = plot;
  for (const name of frame?.chart.isSquare ? /** @type {const} */ (["x", "y"]) : [side]) {
    if (!frame) return;
    // The frame may be some turns of the wheel behind.
    const [low, high] = visible(frame[name].axis);
    const at = pivot && frame[name].shows(pivot[name]) ? pivot[name] : (low + high) / 2;
    plot.zoom(frame[name], [at + (low - at) / factor, at + (high - at) / factor]);
  }
}

/**
 * @param {Plot} plot
 * @param {Scale} scale
 * @param {number} by
 */
function pan(plot, scale, by) {
  const [low, high] = visible(scale.axis);
  plot.zoom(scale, [low + by, high + by]);
}

/**
 * @param {Plot} plot
 * @param {KeyboardEvent} event
 * @returns {boolean} Whether the key means anything.
 */
function press(plot, { key, shiftKey }) {
  const { frame } = plot;
  const marker = plot.markers.at(-1);
  if (!frame) return false;
  const { x, y } = frame;
  const middle = () => nearest(frame, { x: x.values[0] + x.width / 2, y: y.values[0] + y.width / 2 });
  const [right, up] = ARROWS[key] ?? [];
  const arrow = () => {
    if (shiftKey) pan(plot, right ? x : y, PAN_SHARE * (right * x.width + up * y.width));
    else plot.mark(marker && x.shows(marker.x) ? stepped(frame, marker, right, up) : middle());
  };
  /** @type {Record<string, (() => void) | undefined>} */
  const actions = {
    "+": () => magnify(plot, "x", 2, marker),
    "=": () => magnify(plot, "x", 2, marker),
    "-": () => magnify(plot, "x", 0.5, marker),
    pageup: () => magnify(plot, "y", 2, marker),
    pagedown: () => magnify(plot, "y", 0.5, marker),
    0: () => plot.unzoom(),
    p: () => plot.mark(peak(frame)),
    d: () => plot.mark(marker ?? middle(), 1),
    enter: () => plot.choose(),
    escape: () => plot.clear(),
  };
  const action = key in ARROWS ? arrow : actions[key.toLowerCase()];
  action?.();
  return Boolean(action);
}

/** @param {Plot} plot */
export function attachGestures(plot) {
  const { canvas } = plot;
  const band = element("div", { className: "band", hidden: true });
  canvas.after(band);
  /** @type {{ start: Span, last: Span, isDrag: boolean } | undefined} */
  let held;
  const placeOf = (/** @type {MouseEvent} */ event) => {
    const [x, y] = [plot.frame?.x.value(event.offsetX) ?? 0, plot.frame?.y.value(event.offsetY) ?? 0];
    return plot.frame?.x.shows(x) && plot.frame.y.shows(y) ? { x, y } : undefined;
  };
  const pointOf = (/** @type {MouseEvent} */ event) => {
    const place = placeOf(event);
    return plot.frame && place && nearest(plot.frame, place);
  };
  /** @type {(scale: Scale, from: number, to: number) => Span} The pixels of a box's side; all, if it is short. */
  const side = ({ pixels }, from, to) => {
    const [a, b] = Math.abs(to - from) < LEAST_BOX ? pixels : [from, to];
    return [Math.max(Math.min(a, b), Math.min(...pixels)), Math.min(Math.max(a, b), Math.max(...pixels))];
  };

  canvas.onpointerdown = (event) => {
    if (event.button !== 0 || !placeOf(event)) return;
    held = { start: [event.offsetX, event.offsetY], last: [event.offsetX, event.offsetY], isDrag: false };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const { frame } = plot;
    const { offsetX, offsetY } = event;
    if (!held || !frame) {
      plot.hovered = pointOf(event);
      return plot.read();
    }
    held.isDrag ||= Math.hypot(offsetX - held.start[0], offsetY - held.start[1]) > LEAST_DRAG;
    if (held.isDrag && event.shiftKey) {
      pan(plot, frame.x, frame.x.value(held.last[0]) - frame.x.value(offsetX));
      pan(plot, frame.y, frame.y.value(held.last[1]) - frame.y.value(offsetY));
    }
    held.last = [offsetX, offsetY];
    const [xs, ys] = [side(frame.x, held.start[0], offsetX), side(frame.y, held.start[1], offsetY)];
    band.hidden = !held.isDrag || event.shiftKey;
    Object.assign(band.style, {
      left: `${xs[0]}px`,
      width: `${xs[1] - xs[0]}px`,
      top: `${ys[0]}px`,
      height: `${ys[1] - ys[0]}px`,
    });
  };
  canvas.onpointerup = (event) => {
    const { frame } = plot;
    if (held && frame && !band.hidden) {
      const [xs, ys] = [side(frame.x, held.start[0], event.offsetX), side(frame.y, held.start[1], event.offsetY)];
      plot.zoom(frame.x, [frame.x.value(xs[0]), frame.x.value(xs[1])]);
      plot.zoom(frame.y, [frame.y.value(ys[1]), frame.y.value(ys[0])]);
    } else if (held && !held.isDrag) {
      plot.mark(pointOf(event), event.shiftKey ? 1 : 0);
      if (!event.shiftKey) plot.choose();
    }
    held = undefined;
    band.hidden = true;
  };
  canvas.onpointerleave = () => {
    plot.hovered = undefined;
    plot.read();
  };
  canvas.ondblclick = () => {
    plot.clear();
    plot.unzoom();
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    magnify(plot, event.shiftKey ? "y" : "x", 2 ** (-(event.deltaY || event.deltaX) / HALVING_SCROLL), placeOf(event));
  };
  canvas.onkeydown = (event) => {
    if (!event.ctrlKey && !event.metaKey && !event.altKey && press(plot, event)) event.preventDefault();
  };
}
