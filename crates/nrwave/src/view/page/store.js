// What all parts of the page share: where the user looks, and what they have chosen.

export const store = {
  /** @type {State | undefined} */
  state: undefined,
  /** The number of changes so far. */
  version: 0,
  isConnected: true,
  carrier: 0,
  port: 0,
  /** @type {Map<string, Span>} By the key of the axis. */
  zooms: new Map(),
  /** @type {number | undefined} Where the detail of a long time lies. */
  anchor: undefined,
  /** @type {{ slot?: number, block?: number, channel?: number }} The slot is given by a time within it. */
  choice: {},
};

/** @type {(() => void)[]} */
const painters = [];
let isDue = false;

/** @param {() => void} paint */
export function onChange(paint) {
  painters.push(paint);
}

export function changed() {
  store.version += 1;
  repaint();
}

/** Paints whatever has new data, once for all calls before the next frame. */
export function repaint() {
  if (isDue) return;
  isDue = true;
  document.body.ariaBusy = "true";
  requestAnimationFrame(() => {
    isDue = false;
    for (const paint of painters) paint();
  });
}

/** @param {typeof store.choice} choice Added to what is chosen. */
export function choose(choice) {
  Object.assign(store.choice, choice);
  store.anchor = store.choice.slot ?? store.anchor;
  changed();
}

export function clearChoice() {
  store.choice = {};
  changed();
}

/**
 * Another carrier has other slots, blocks and channels.
 * @param {number} carrier
 * @param {number} port
 */
export function select(carrier, port) {
  if (carrier !== store.carrier) {
    store.zooms.delete("subcarrier");
    store.choice = {};
  }
  Object.assign(store, { carrier, port });
  changed();
}

/**
 * The part of `range` that `wanted` comes to if it is pushed inside.
 * @param {Span} range
 * @param {Span} wanted
 * @returns {Span}
 */
export function within([low, high], wanted) {
  const width = wanted[1] - wanted[0];
  if (width >= high - low) return [low, high];
  const start = Math.min(Math.max(wanted[0], low), high - width);
  return [start, start + width];
}

/**
 * What is to be seen of an axis.
 * @param {Pick<Axis, "range" | "home" | "key">} axis
 */
export function visible({ range, home = range, key }) {
  return within(range, store.zooms.get(key ?? "") ?? home);
}
