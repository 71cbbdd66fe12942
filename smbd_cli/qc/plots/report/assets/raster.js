// Turns a tile's samples into pixels. Amplitudes are resampled first, and coloured afterwards.

/** For each pixel between two positions: its first cell, and the weights from that cell on. */
function resampling(axis, from, to, pixels, smooth) {
  const width = (to - from) / pixels / axis.step; // of a pixel, in cells
  // A box of one cell gives linear interpolation; a wider one gives the mean under the pixel.
  const size = Math.max(width, smooth ? 1 : 1e-6);
  return Array.from({ length: pixels }, (_, pixel) => {
    const centre = (from - axis.first) / axis.step + (pixel + 0.5) * width;
    const low = clamp(centre - size / 2, 0, axis.count - 1e-6);
    const high = clamp(centre + size / 2, low + 1e-6, axis.count);
    const first = Math.floor(low);
    const weights = [];
    for (let cell = first; cell < Math.min(high, axis.count); cell++) {
      weights.push((Math.min(high, cell + 1) - Math.max(low, cell)) / (high - low));
    }
    return { first, weights };
  });
}

/** The part of a tile inside `box`, as an image. Colours saturate at `level`. */
function rasterise(tile, grid, box, [width, height], { level, shades, smooth }) {
  const columns = resampling(tile.across, box[0], box[1], width, smooth);
  const rows = resampling(tile.down, box[2], box[3], height, smooth);
  const [left, last] = [columns[0].first, columns.at(-1)];
  const count = last.first + last.weights.length - left;
  const starts = Int32Array.from({ length: count }, (_, i) => grid.start(left + i));
  const { samples, down } = grid;
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const line = new Float32Array(count);
  const middle = (SHADES - 1) / 2;
  for (let y = 0; y < height; y++) {
    line.fill(0);
    rows[y].weights.forEach((weight, k) => {
      const [offset, scale] = [(rows[y].first + k) * down, (weight * middle) / level];
      for (let i = 0; i < count; i++) line[i] += scale * samples[starts[i] + offset];
    });
    for (let x = 0; x < width; x++) {
      const { first, weights } = columns[x];
      let shade = middle + 0.5;
      for (let k = 0; k < weights.length; k++) shade += weights[k] * line[first - left + k];
      pixels[y * width + x] = shades[shade > 0 ? (shade < SHADES ? shade | 0 : SHADES - 1) : 0];
    }
  }
  return image;
}
