// Files for the user.

/**
 * @param {Blob} blob
 * @param {string} name
 */
export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  URL.revokeObjectURL(href);
}

/** @typedef {string | number | null | undefined} Cell */

/** @param {Cell} value A spreadsheet must not take a name for a formula. */
function field(value) {
  if (typeof value !== "string") return Number.isFinite(value) ? String(Number(value?.toPrecision(12))) : "";
  const text = /^\s*[=+\-@]|^[\t\r]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** @param {Cell[][]} rows */
export function csv(rows) {
  return new Blob(
    rows.map((row) => `${row.map(field).join(",")}\n`),
    { type: "text/csv" },
  );
}

/**
 * A row for each value, in the axes' plain units.
 * @param {Chart} chart
 * @returns {Cell[][]}
 */
export function rowsOf({ x, y, series, raster }) {
  const title = (/** @type {{ label: string, unit: string }} */ own) =>
    own.unit ? `${own.label} (${own.unit})` : own.label;
  const place = (/** @type {Axis} */ axis, /** @type {number} */ at) => (axis.counts ? Math.floor(at) : at);
  if (raster) {
    const { values, rows, classes } = raster;
    const middle = (/** @type {Span} */ [low, high], /** @type {number} */ share) => low + (high - low) * share;
    const all = Array.from(values, (value, index) => [
      middle(raster.x, (Math.floor(index / rows) + 0.5) / (values.length / rows)),
      place(y, middle(raster.y, ((index % rows) + 0.5) / rows)),
      classes ? classes[Math.floor(value)]?.name : Number(value.toPrecision(6)),
    ]);
    return [[title(x), title(y), title({ label: raster.name, unit: raster.unit })], ...all];
  }
  const more = Object.keys(series.find((own) => own.columns)?.columns ?? {});
  const all = series.flatMap((own) =>
    own.x.map((at, index) => [own.name, place(x, at), own.y[index], ...more.map((name) => own.columns?.[name][index])]),
  );
  return [
    ["Trace", title(x), title(y), ...more],
    ...all.filter(([name, , value]) => name !== undefined && value !== null),
  ];
}
