// What every canvas is drawn with: colours, images of samples, and a plot with its frame and ticks.

// From the most negative amplitude to the most positive. Colour-blind readers can tell the ends of
// each scale apart, and Okabe and Ito's line colours too.
const COLOUR_STOPS = {
  "blue to red": ["#0a2f66", "#2f7bb8", "#a3cbe2", "#f8f8f8", "#f5b394", "#c8423a", "#66041f"],
  grey: ["#ffffff", "#000000"],
  "black to orange": ["#000000", "#7d7d7d", "#ffffff", "#f7a23b", "#a52c00"],
};
const LINE_COLOURS = { input: "#0072B2", result: "#D55E00", shaped: "#009E73", residual: "#777777", wavelet: "#882288" };
const [INK, FAINT_INK, MARK, CURSOR] = ["#1a1a1a", "#bbbbbb", "#E69F00", "#009E7399"];
const SHADES = 255; // odd, so that zero has a shade of its own

/** Returns each shade of a colour scale as the four bytes of a canvas pixel. */
function palette(stops) {
  const channel = (stop, index) => parseInt(stops[stop].substr(1 + 2 * index, 2), 16);
  const bytes = new Uint8ClampedArray(4 * SHADES).fill(255);
  for (let shade = 0; shade < SHADES; shade++) {
    const place = (shade / (SHADES - 1)) * (stops.length - 1);
    const stop = Math.min(Math.floor(place), stops.length - 2);
    for (let index = 0; index < 3; index++) {
      const [from, to] = [channel(stop, index), channel(stop + 1, index)];
      bytes[4 * shade + index] = from + (to - from) * (place - stop);
    }
  }
  return new Uint32Array(bytes.buffer);
}

const PALETTES = Object.fromEntries(
  Object.entries(COLOUR_STOPS).map(([name, stops]) => [name, palette(stops)]));

/** Returns, for each pixel between two positions, its first cell and the weights from that cell on. */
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

/** Returns an image of a tile inside `box`. Amplitudes are resampled, then coloured up to `level`. */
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

/** Writes a number as people write it: 0.3, not 0.30000000000000004. */
const plain = (value, digits = 10) => String(Number(value.toPrecision(digits)));

/** Writes an amplitude to three digits, which is what the page holds. */
function amplitudeText(value) {
  const size = Math.abs(value);
  return size && (size < 1e-3 || size >= 1e6) ? value.toExponential(2) : plain(value, 3);
}

const valueText = ({ name, unit }, value) => [name, plain(value), unit].filter(Boolean).join(" ");
const axisTitle = ({ name, unit }) => (unit ? `${name} (${unit})` : name);

/** Returns the least of 1, 2, 5, 10, 20 and so on that is no less than `smallest`. */
function roundStep(smallest) {
  const decade = 10 ** Math.floor(Math.log10(smallest));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= smallest * (1 - 1e-9));
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
}

const numberTicks = (values) => values.map((value) => [value, plain(value)]);

/** Returns each tick's position and text. Times may fall between samples; keys stand on traces. */
function ticks(axis, from, to, most, continuous) {
  if (Array.isArray(axis.keys)) {
    const [first, last] = axis.cells(from, to);
    const cells = multiples(roundStep(Math.max((last - first + 1) / most, 1)), first, last);
    return cells.map((cell) => [axis.centre(cell), plain(axis.key(cell))]);
  }
  const perPosition = axis.keys.increment / axis.step;
  const keyAt = (position) => axis.keys.first + (position - axis.centre(0)) * perPosition;
  const positionAt = (key) => axis.centre(0) + (key - axis.keys.first) / perPosition;
  const [low, high] = [keyAt(from), keyAt(to)].sort((a, b) => a - b);
  const step = roundStep(Math.max((high - low) / most, Math.abs(perPosition)));
  const onTraces = Number.isInteger(step / perPosition) && Number.isInteger(positionAt(0) - 0.5);
  if (continuous || onTraces || step > 10 * Math.abs(perPosition)) {
    return multiples(step, low, high).map((key) => [positionAt(key), plain(key)]);
  }
  const traces = multiples(roundStep(Math.max((to - from) / most, 1)), from - 0.5, to - 0.5);
  return traces.map((trace) => [trace + 0.5, plain(keyAt(trace + 0.5))]);
}

/** A frame on a canvas, which maps a box of positions to pixels. */
class Plot {
  /** Margins are [left, right, top, bottom], in CSS pixels. */
  constructor(canvas, margins) {
    Object.assign(this, { canvas, margins, context: canvas.getContext("2d") });
  }

  /** Clears the canvas, to show this box. */
  begin(box) {
    const { canvas, context, margins } = this;
    this.box = box;
    this.ratio = devicePixelRatio;
    canvas.width = Math.round(canvas.clientWidth * this.ratio);
    canvas.height = Math.round(canvas.clientHeight * this.ratio);
    [this.left, this.top] = [margins[0], margins[2]];
    this.width = Math.max(canvas.clientWidth - margins[0] - margins[1], 1);
    this.height = Math.max(canvas.clientHeight - margins[2] - margins[3], 1);
    [this.right, this.bottom] = [this.left + this.width, this.top + this.height];
    context.scale(this.ratio, this.ratio);
    context.font = "12px system-ui, sans-serif";
  }

  x(position) {
    return this.left + ((position - this.box[0]) / (this.box[1] - this.box[0])) * this.width;
  }

  y(position) {
    return this.top + ((position - this.box[2]) / (this.box[3] - this.box[2])) * this.height;
  }

  /** Returns a pointer's place as shares of the frame's width and height. */
  shares({ clientX, clientY }) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return [(clientX - left - this.left) / this.width, (clientY - top - this.top) / this.height];
  }

  position([across, down]) {
    const [left, right, top, bottom] = this.box;
    return [left + across * (right - left), top + down * (bottom - top)];
  }

  /** Runs `draw` with all outside the box masked. */
  within(box, draw) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(...this.rectangle(box));
    this.context.clip();
    draw();
    this.context.restore();
  }

  rectangle([left, right, top, bottom]) {
    return [this.x(left), this.y(top), this.x(right) - this.x(left), this.y(bottom) - this.y(top)];
  }

  outline(box, colour, width = 1, dashes = []) {
    const [x, y, across, down] = this.rectangle(box);
    this.line([[x, y], [x + across, y], [x + across, y + down], [x, y + down], [x, y]], colour, width, dashes);
  }

  line(points, colour, width = 1, dashes = []) {
    const { context } = this;
    Object.assign(context, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
    context.setLineDash(dashes);
    context.beginPath();
    for (const [x, y] of points) context.lineTo(x, y);
    context.stroke();
  }

  text(words, x, y, textAlign = "center", colour = INK) {
    Object.assign(this.context, { textAlign, textBaseline: "middle", fillStyle: colour });
    this.context.fillText(words, x, y);
  }

  frame(across, down, acrossTitle, downTitle) {
    const { context, left, top, right, bottom } = this;
    this.outline(this.box, INK);
    for (const [position, words] of across) {
      const x = this.x(position);
      if (x < left - 0.5 || x > right + 0.5) continue;
      this.line([[x, bottom], [x, bottom + 4]], INK);
      this.text(words, x, bottom + 13);
    }
    for (const [position, words] of down) {
      const y = this.y(position);
      if (y < top - 0.5 || y > bottom + 0.5) continue;
      this.line([[left - 4, y], [left, y]], INK);
      this.text(words, left - 6, y, "right");
    }
    this.text(acrossTitle, (left + right) / 2, bottom + 29);
    context.save();
    context.rotate(-Math.PI / 2);
    this.text(downTitle, -(top + bottom) / 2, 8);
    context.restore();
  }
}
