// The amplitudes at which colours saturate, and automatic gain control (AGC) for display.

const LEVEL_SAMPLES = 60000; // enough for a steady percentile
const AGC_PERIODS = 12; // long against a wavelet, so that AGC does not change its shape
const FAINT = 0.02; // of the colour scale: within three shades of zero

/** The percentile of the magnitudes that are not zero, since a sparse section is mostly zeros. */
function clipLevel(grids, percentile) {
  const sizes = [];
  for (const { tile, grid } of grids) {
    const cells = tile.across.count * tile.down.count;
    const wanted = Math.min(cells, Math.ceil(LEVEL_SAMPLES / grids.length));
    for (let i = 0; i < wanted; i++) {
      // Steps of the golden ratio never fall in with the length of a trace.
      const cell = wanted === cells ? i : Math.floor(((i * 0.6180339887498949) % 1) * cells);
      const row = cell % tile.down.count;
      const value = grid.samples[grid.start((cell - row) / tile.down.count) + row * grid.down];
      if (value) sizes.push(Math.abs(value));
    }
  }
  const sorted = Float32Array.from(sizes).sort();
  return sorted.length ? sorted[Math.round((percentile / 100) * (sorted.length - 1))] : 1;
}

/** A layer over the input's running mean magnitude. Every layer gets the same gain. */
function balanced(tile, layer, period) {
  const rows = tile.down.count;
  const reach = Math.ceil((AGC_PERIODS * period) / tile.down.step / 2);
  const samples = new Float32Array(tile.across.count * rows);
  const sums = new Float64Array(rows + 1);
  const live = new Int32Array(rows + 1);
  for (let column = 0; column < tile.across.count; column++) {
    for (let row = 0; row < rows; row++) {
      const size = Math.abs(tile.value("input", column, row));
      sums[row + 1] = sums[row] + size;
      live[row + 1] = live[row] + (size > 0);
    }
    for (let row = 0; row < rows; row++) {
      const [first, stop] = [Math.max(row - reach, 0), Math.min(row + reach + 1, rows)];
      const mean = (sums[stop] - sums[first]) / (live[stop] - live[first]);
      samples[column * rows + row] = mean > 0 ? tile.value(layer, column, row) / mean : 0;
    }
  }
  return { samples, start: (column) => column * rows, down: 1 };
}

/** Scales are set once, from lines, inlines or gathers, so that stepping shows true changes. */
class Levels {
  #levels = new Map();
  #balanced = new WeakMap();

  constructor(contents) {
    this.contents = contents;
  }

  grid(tile, layer, agc) {
    if (!agc) return tile.grid(layer);
    if (!this.#balanced.has(tile)) this.#balanced.set(tile, {});
    return (this.#balanced.get(tile)[layer] ??= balanced(tile, layer, this.contents.period));
  }

  /** The residual shares the input's level, or it would look as strong. */
  level(layer, agc, percentile = this.contents.percentile) {
    const source = layer === "residual" ? "input" : layer;
    const name = `${source} ${agc} ${percentile}`;
    if (!this.#levels.has(name)) {
      const tiles = this.contents.directions[0].sections.map((section) => section.spectra ?? section.tiles[0]);
      const grids = tiles.map((tile) => ({ tile, grid: this.grid(tile, source, agc) }));
      this.#levels.set(name, clipLevel(grids, percentile));
    }
    return this.#levels.get(name);
  }

  /** Whether most of the input would be too faint to see, as in a raw shot. */
  get needsAgc() {
    return this.level("input", false, 50) < this.level("input", false, 98) * FAINT;
  }
}
