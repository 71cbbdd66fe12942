// Draws the section, and the locator that shows where the view lies in it.

const WIGGLE_PIXELS = { trace: 18, sample: 2 }; // the least at which wiggles are legible
const WIGGLE_REACH = 1.5; // in traces, where a wiggle is clipped
const PIN_PIXELS = 9; // the length of each arm of the pin's cross

class SectionPainter {
  #images = new Map(); // kept, so that moving the cursor or the wipe resamples nothing

  constructor(canvas, margins, state, levels) {
    Object.assign(this, { state, levels, plot: new Plot(canvas, margins) });
  }

  level(layer) {
    return this.levels.level(layer, this.state.usesAgc) / 10 ** (this.state.gainDb / 20);
  }

  /** Paints every tile of a layer, coarsest first. */
  paint(layer, smooth) {
    const { plot, state } = this;
    const pixels = [plot.width, plot.height].map((size) => Math.ceil(size * plot.ratio));
    const look = { level: this.level(layer), shades: PALETTES[state.colours], smooth };
    const name = [state.direction.name, state.index, plot.box, pixels, look.level, state.colours, smooth].join();
    if (this.#images.get(layer)?.name !== name) {
      const canvas = Object.assign(document.createElement("canvas"), { width: pixels[0], height: pixels[1] });
      state.section.tiles.forEach((tile, index) => {
        const box = index ? overlap(tile.box, plot.box) : plot.box;
        if (!box) return;
        const [x, y, ...size] = plot.rectangle(box);
        const grid = this.levels.grid(tile, layer, state.usesAgc);
        const image = rasterise(tile, grid, box, size.map((span) => Math.ceil(span * plot.ratio)), look);
        canvas.getContext("2d").putImageData(image, (x - plot.left) * plot.ratio, (y - plot.top) * plot.ratio);
      });
      this.#images.set(layer, { name, canvas });
    }
    plot.context.drawImage(this.#images.get(layer).canvas, plot.left, plot.top, plot.width, plot.height);
  }

  outlineWindows() {
    for (const tile of this.state.section.tiles.slice(1)) this.plot.outline(tile.box, INK, 1, [4, 4]);
  }
}

class Locator extends SectionPainter {
  constructor(canvas, state, levels) {
    super(canvas, [2, 2, 2, 2], state, levels);
  }

  /** Samples that share a pixel partly cancel, so the locator has more gain. */
  level(layer) {
    return super.level(layer) / (this.state.section.size[1] > 2 * this.plot.height ? 2 : 1);
  }

  draw() {
    this.plot.begin(this.state.section.box);
    this.paint("input", true);
    this.plot.outline(this.plot.box, INK);
    this.outlineWindows();
    this.plot.outline(this.state.box, "#fff", 4);
    this.plot.outline(this.state.box, INK, 2);
  }
}

class SectionView extends SectionPainter {
  constructor(canvas, state, levels) {
    super(canvas, [58, 10, 26, 38], state, levels);
  }

  get showsWiggles() {
    const { plot, state } = this;
    const [across, down] = [plot.width / state.size[0], plot.height / state.size[1]];
    const close = across >= WIGGLE_PIXELS.trace && down >= WIGGLE_PIXELS.sample;
    return state.wiggles && close && !state.isSlice && !tileFor(state.section, state.box, 0.5).coarse;
  }

  draw() {
    const { plot, state } = this;
    const { section, box } = state;
    plot.begin(box);
    const split = plot.position([state.wipe ?? 0, 0])[0];
    if (state.wipe !== null) plot.within([box[0], split, box[2], box[3]], () => this.#drawLayer(state.other));
    plot.within([split, box[1], box[2], box[3]], () => this.#drawLayer(state.layer));
    plot.within(box, () => this.#drawMarks(split));
    const tile = tileFor(section, box);
    plot.frame(
      ticks(tile.across.shown, box[0], box[1], plot.width / 70, false),
      ticks(tile.down, box[2], box[3], plot.height / 45, !state.isSlice),
      ...state.axisNames.map(axisTitle),
    );
    this.#drawHeading();
  }

  #drawLayer(layer) {
    const { plot, state } = this;
    plot.context.globalAlpha = this.showsWiggles ? 0.45 : 1;
    this.paint(layer, state.smooth && !this.showsWiggles);
    plot.context.globalAlpha = 1;
    if (this.showsWiggles) this.#drawWiggles(layer, tileFor(state.section, state.box, 0.5));
  }

  /** Draws wiggles, whose positive amplitudes swing to the right and are filled. */
  #drawWiggles(layer, tile) {
    const { plot, state } = this;
    const { samples, start, down } = this.levels.grid(tile, layer, state.usesAgc);
    const [left, right] = tile.across.cells(state.box[0] - WIGGLE_REACH, state.box[1] + WIGGLE_REACH);
    const [top, bottom] = tile.down.cells(state.box[2] - 1, state.box[3] + 1);
    const level = this.level(layer);
    for (let column = left; column <= right; column++) {
      const centre = tile.across.centre(column);
      const points = Array.from({ length: bottom - top + 1 }, (_, i) => {
        const swing = (0.8 * samples[start(column) + (top + i) * down]) / level;
        return [plot.x(centre + clamp(swing, -WIGGLE_REACH, WIGGLE_REACH)), plot.y(tile.down.centre(top + i))];
      });
      plot.line(points, INK);
      plot.within([centre, centre + WIGGLE_REACH, state.box[2], state.box[3]], () => {
        const baseline = plot.x(centre);
        plot.context.beginPath();
        for (const [x, y] of [[baseline, points[0][1]], ...points, [baseline, points.at(-1)[1]]]) plot.context.lineTo(x, y);
        plot.context.fillStyle = INK;
        plot.context.fill();
      });
    }
  }

  /** Returns the pixel at the centre of the sample that holds a position. */
  #pixelOf(position) {
    const { across, down } = tileAt(this.state.section, position);
    return [this.plot.x(across.centre(across.cell(position[0]))), this.plot.y(down.centre(down.cell(position[1])))];
  }

  #drawMarks(split) {
    const { plot, state } = this;
    this.outlineWindows();
    if (state.marked?.section === state.section) plot.outline(state.marked.box, MARK, 2.5);
    if (state.dragged) plot.outline(state.dragged, INK, 1.5, [6, 3]);
    if (state.pinnedPatch) {
      plot.outline(state.pinnedPatch.box, "#fff", 4);
      plot.outline(state.pinnedPatch.box, LINE_COLOURS.wavelet, 2, [8, 4]);
    }
    if (state.cursor) {
      const [x, y] = this.#pixelOf(state.cursor);
      plot.line([[x, plot.top], [x, plot.bottom]], CURSOR);
      plot.line([[plot.left, y], [plot.right, y]], CURSOR);
    }
    if (state.pin) {
      const [x, y] = this.#pixelOf(state.pin);
      for (const [colour, width] of [["#fff", 5], [LINE_COLOURS.wavelet, 2.5]]) {
        plot.line([[x - PIN_PIXELS, y], [x + PIN_PIXELS, y]], colour, width);
        plot.line([[x, y - PIN_PIXELS], [x, y + PIN_PIXELS]], colour, width);
      }
    }
    if (state.wipe === null) return;
    const [x, y] = [plot.x(split), plot.top + plot.height / 2];
    plot.line([[x, plot.top], [x, plot.bottom]], "#fff", 4);
    plot.line([[x, plot.top], [x, plot.bottom]], INK, 2);
    plot.context.fillStyle = INK;
    plot.context.fillRect(x - 13, y - 10, 26, 20);
    plot.text("‹ ›", x, y, "center", "#fff");
  }

  /** Names what is shown, and draws the chosen layer's colour scale if there is room. */
  #drawHeading() {
    const { plot, state } = this;
    const { context } = plot;
    const names = state.contents.layers;
    const shown = state.wipe === null ? names[state.layer] : `${names[state.other]} | ${names[state.layer]}`;
    const heading = [shown, state.section.title].filter(Boolean).join(", ");
    context.save();
    context.font = "bold 14px system-ui, sans-serif";
    plot.text(heading, plot.left, 13, "left");
    const room = plot.width - context.measureText(heading).width;
    context.restore();

    const limit = state.usesAgc ? "AGC" : `±${amplitudeText(this.level(state.layer))}`;
    const width = Math.min(room - context.measureText(limit).width - 24, 120);
    if (width < 30) return;
    const stops = COLOUR_STOPS[state.colours];
    const scale = context.createLinearGradient(plot.right - width, 0, plot.right, 0);
    stops.forEach((colour, index) => scale.addColorStop(index / (stops.length - 1), colour));
    context.fillStyle = scale;
    context.fillRect(plot.right - width, 8, width, 10);
    plot.text(limit, plot.right - width - 6, 13, "right");
  }
}
