// What a plot is given to draw.

interface Axis {
  label: string;
  /** Seconds and hertz get a prefix. */
  unit: string;
  /** All that there is to see. */
  range: Span;
  /** What is seen of it without a zoom. Default: all. */
  home?: Span;
  /** Axes with the same key zoom together. Default: one of its own. */
  key?: string;
  /** The narrowest zoom, and a marker's least step on a picture. */
  least?: number;
  grain?: number;
  /** Number n reaches from n to n + 1. */
  counts?: boolean;
  /** In place of round numbers. */
  marks?: { label: string; ticks: Tick[] };
}

interface Tick {
  at: number;
  text: string;
}

interface Series {
  /** Without one it has no entry in the legend. */
  name?: string;
  color: string;
  x: number[];
  y: Values;
  /** Each value holds from its `x` to this. */
  to?: number[];
  style?: "dots" | "dashed" | "crosses";
  /** Further columns of the CSV. */
  columns?: Record<string, number[]>;
  /** What the peak search goes by. Default: `y`. */
  rank?: number[];
  where?: (index: number) => string;
  choose?: (index: number) => void;
}

interface Raster {
  name: string;
  unit: string;
  /** Column after column, each from below. */
  values: Float32Array;
  rows: number;
  x: Span;
  y: Span;
  /** Either the ends of a ramp of colours, or a name and a colour for each whole value. */
  ramp?: { stops: string[]; range: Span };
  classes?: { name: string; color: string }[];
}

interface Band {
  x?: Span;
  y?: Span;
  /** What the user has chosen, the time that has the detail, or a filter. */
  kind: "choice" | "focus" | "filter";
  label?: string;
}

interface Chart {
  x: Axis;
  y: Axis;
  series: Series[];
  raster?: Raster;
  bands?: Band[];
  note?: string;
  /** Both axes have one scale. */
  isSquare?: boolean;
  where?: (x: number, y: number) => string;
  choose?: (point: Point) => void;
}

/** A place in a chart: on a series, or with a `value` on the raster. */
interface Point {
  x: number;
  y: number;
  series?: Series;
  index?: number;
  value?: number;
}

interface Size {
  columns: number;
  rows: number;
}

interface View {
  name: string;
  /** For a plot of this size. A text says why there is none. */
  chart: (size: Size) => Chart | string;
}
