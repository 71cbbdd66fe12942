// Unpacks the samples that tiles.py stored, finds them by their place in a section, and sets the
// levels at which colours saturate, with or without automatic gain control (AGC).
//
// A position counts traces or samples from a section's top left corner, so sample n spans
// n to n + 1. A box is [left, right, top, bottom] in positions.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Returns the item with the least cost. The first wins a tie. */
const least = (items, cost) => items.reduce((best, item) => (cost(item) < cost(best) ? item : best));

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpack({ peak, codes }, { bytes, steps }) {
  const top = 2 ** (8 * bytes - 1) - 1;
  const amplitudes = Float32Array.from({ length: 2 * (top + 1) }, (_, code) =>
    code < 2 ? 0 : (code & 1 ? -peak : peak) * 2 ** (((code >> 1) - top) / steps));
  const planes = await inflate(codes);
  const samples = new Float32Array(planes.length / bytes);
  for (let i = 0; i < samples.length; i++) {
    samples[i] = amplitudes[bytes === 1 ? planes[i] : planes[i] | (planes[samples.length + i] << 8)];
  }
  return samples;
}

/** One axis of a tile. Its cell i spans `step` positions, from first + i * step. */
class TileAxis {
  constructor(described) {
    Object.assign(this, described);
    this.end = this.first + this.count * this.step;
    // The axis as the user reads it. A gather's has its offsets in place of its keys.
    this.shown = this.labels ? new TileAxis({ ...described, ...this.labels, labels: null }) : this;
  }

  cell(position) {
    return clamp(Math.floor((position - this.first) / this.step), 0, this.count - 1);
  }

  /** Returns the first and the last cell between two positions. */
  cells(from, to) {
    return [this.cell(from), this.cell(to - 1e-6)];
  }

  centre(cell) {
    return this.first + (cell + 0.5) * this.step;
  }

  key(cell, series = this.keys) {
    return Array.isArray(series) ? series[cell] : series.first + cell * series.increment;
  }

  /** Returns the position whose key is nearest. */
  positionOf(key) {
    let best = 0;
    for (let cell = 1; cell < this.count; cell++) {
      if (Math.abs(this.key(cell) - key) < Math.abs(this.key(best) - key)) best = cell;
    }
    return this.centre(best);
  }
}

class Tile {
  constructor({ block, across, down, strides, offset }, blocks, axes) {
    Object.assign(this, { strides, offset, across: axes[across], down: axes[down] });
    this.layers = blocks[block].layers;
    this.coarse = blocks[block].bytes === 1;
    this.box = [this.across.first, this.across.end, this.down.first, this.down.end];
  }

  /** Returns a layer's samples, with the index of each column's first and the step down a column. */
  grid(layer) {
    const [across, down] = this.strides;
    return { samples: this.layers[layer], start: (column) => this.offset + column * across, down };
  }

  value(layer, column, row) {
    return this.layers[layer][this.offset + column * this.strides[0] + row * this.strides[1]];
  }
}

const inBox = (point, box) => Boolean(point) && point.every((at, axis) => at >= box[2 * axis] && at <= box[2 * axis + 1]);

function overlap(a, b) {
  const box = [Math.max(a[0], b[0]), Math.min(a[1], b[1]), Math.max(a[2], b[2]), Math.min(a[3], b[3])];
  return box[0] < box[1] && box[2] < box[3] ? box : null;
}

const area = (box) => (box ? (box[1] - box[0]) * (box[3] - box[2]) : 0);

/** Returns the finest tile that holds this share of the box. */
function tileFor(section, box, share = 0.999) {
  const holds = (tile) => area(overlap(tile.box, box)) >= share * area(box);
  return section.tiles.findLast(holds) ?? section.tiles[0];
}

/** Returns the finest tile at a position. */
const tileAt = (section, [x, y]) => tileFor(section, [x, x + 1e-3, y, y + 1e-3]);

async function loadContents(text) {
  const contents = JSON.parse(text);
  const axes = contents.axes.map((axis) => new TileAxis(axis));
  for (const block of contents.blocks) {
    await Promise.all(Object.entries(block.layers).map(async ([name, packed]) => {
      block.layers[name] = await unpack(packed, block);
    }));
  }
  contents.wavelets.samples = await unpack(contents.wavelets, contents.wavelets);
  const tile = (described) => new Tile(described, contents.blocks, axes);
  for (const section of contents.directions.flatMap((direction) => direction.sections)) {
    section.tiles = section.tiles.map(tile);
    section.spectra &&= tile(section.spectra);
    section.box = [0, section.size[0], 0, section.size[1]];
  }
  return contents;
}

const LEVEL_SAMPLES = 60000; // enough for a steady percentile
const AGC_PERIODS = 12; // long against a wavelet, so that AGC does not change its shape
const FAINT = 0.02; // of the colour scale: within three shades of zero

/** Returns a percentile of the magnitudes, without the zeros that fill a sparse section. */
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

/** Divides a layer by the input's running mean magnitude. Every layer gets the same gain. */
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

  /** Returns the amplitude at which colours saturate. The residual shares the input's. */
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
