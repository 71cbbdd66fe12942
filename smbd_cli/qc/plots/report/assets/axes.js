// A plot on a canvas: its frame, the map from positions to pixels, and its ticks.

/** A number as people write it: 0.3, not 0.30000000000000004. */
const plain = (value, digits = 10) => String(Number(value.toPrecision(digits)));

/** An amplitude to three digits, which is what the page holds. */
function amplitudeText(value) {
  const size = Math.abs(value);
  return size && (size < 1e-3 || size >= 1e6) ? value.toExponential(2) : plain(value, 3);
}

const axisTitle = ({ name, unit }) => (unit ? `${name} (${unit})` : name);

/** The least of 1, 2, 5, 10, 20 and so on that is no less than `least`. */
function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= least * (1 - 1e-9));
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
}

/** Pairs of a position and its text. Times may fall between samples; keys stand on traces. */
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

  /** A pointer's place as shares of the frame's width and height. */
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
