// What the viewer shows, and every change that a control can make to it. It draws nothing.

const FEWEST_CELLS = 4; // across the view, at the closest zoom
const PLACE_MARGIN = 10; // traces and samples round a place, to show it against its neighbours
const CLOSE_UP = { traces: 160, periods: 22 };
const [LEAST_GAIN_DB, MOST_GAIN_DB] = [-24, 48];

class ViewState {
  other = "input"; // what Flip swaps it with, and Wipe shows on the left
  wipe = null; // the share of the width that `other` has
  gainDb = 0;
  colours = Object.keys(PALETTES)[0];
  agc = false;
  wiggles = true;
  smooth = true;
  cursor = null; // a position
  marked = null; // the place last gone to
  dragged = null; // a box that is being drawn

  constructor(contents) {
    this.contents = contents;
    this.layer = "shaped" in contents.layers ? "shaped" : "result";
    this.direction = contents.directions[0];
    this.index = contents.home;
    this.box = this.section.box;
  }

  get section() {
    return this.direction.sections[this.index];
  }

  get isSlice() {
    return !this.direction.down.unit;
  }

  get usesAgc() {
    return this.agc && !this.isSlice;
  }

  get isWhole() {
    return area(this.box) >= area(this.section.box) * (1 - 1e-9);
  }

  get centre() {
    return [(this.box[0] + this.box[1]) / 2, (this.box[2] + this.box[3]) / 2];
  }

  get size() {
    return [this.box[1] - this.box[0], this.box[3] - this.box[2]];
  }

  show(layer) {
    if (layer === this.other) this.other = this.layer;
    this.layer = layer;
  }

  compareWith(layer) {
    if (layer === this.layer) this.layer = this.other;
    this.other = layer;
  }

  setGain(decibels) {
    this.gainDb = clamp(decibels, LEAST_GAIN_DB, MOST_GAIN_DB);
  }

  /** Takes a view of this size, with `point` at these shares of it, as far as the section allows. */
  look(point, size, shares = [0.5, 0.5]) {
    this.box = this.section.size.flatMap((whole, axis) => {
      const span = clamp(size[axis], Math.min(FEWEST_CELLS, whole), whole);
      const from = clamp(point[axis] - shares[axis] * span, 0, whole - span);
      return [from, from + span];
    });
  }

  lookAt([left, right, top, bottom]) {
    this.look([(left + right) / 2, (top + bottom) / 2], [right - left, bottom - top]);
  }

  /** The cursor if it is in view, and else the view's centre. */
  get focus() {
    const [x, y] = this.cursor ?? [NaN, NaN];
    const inView = x >= this.box[0] && x <= this.box[1] && y >= this.box[2] && y <= this.box[3];
    return inView ? this.cursor : this.centre;
  }

  zoom(factors, point = this.focus) {
    const shares = this.size.map((span, axis) => (point[axis] - this.box[2 * axis]) / span);
    this.look(point, this.size.map((span, axis) => span / factors[axis]), shares);
  }

  /** Moves the view by these shares of its size. */
  pan(shares) {
    this.look(this.centre.map((at, axis) => at + shares[axis] * this.size[axis]), this.size);
  }

  /** Round the cursor or the centre. An overview cannot be seen closely, so its window is. */
  closeUp() {
    const size = [CLOSE_UP.traces, this.isSlice ? CLOSE_UP.traces : CLOSE_UP.periods * this.contents.period];
    const last = this.section.tiles.at(-1);
    if (this.section.tiles.length === 1 || !tileAt(this.section, this.focus).coarse) {
      this.look(this.focus, size);
    } else {
      this.lookAt(last.box);
      this.look(this.centre, this.size.map((span, axis) => Math.min(span, size[axis])));
    }
  }

  /** Moves the cursor by cells of the tile under it. The view follows. */
  moveCursor(cells) {
    const tile = tileAt(this.section, this.focus);
    this.cursor = [tile.across, tile.down].map((axis, i) =>
      clamp(axis.centre(axis.cell(this.focus[i]) + cells[i]), 0.5, this.section.size[i] - 0.5));
    const reach = this.size.map((span) => span / 2 - 0.5);
    this.look(this.centre.map((at, i) => clamp(at, this.cursor[i] - reach[i], this.cursor[i] + reach[i])), this.size);
  }

  /** Shows another section in the same direction, under the same view. */
  stepTo(index) {
    const wholeWidth = this.size[0] >= this.section.size[0];
    this.index = clamp(index, 0, this.direction.sections.length - 1);
    this.look(this.centre, [wholeWidth ? Infinity : this.size[0], this.size[1]]);
    if (this.cursor?.[0] >= this.section.size[0]) this.cursor = null;
  }

  /** Shows the section in another direction that passes nearest to the cursor. */
  turnTo(direction) {
    const [from, tile, focus, size] = [this.direction, tileAt(this.section, this.focus), this.focus, this.size];
    const keys = {
      [from.name]: this.section.at,
      [from.across.name]: tile.across.key(tile.across.cell(focus[0])),
      [from.down.name]: tile.down.key(tile.down.cell(focus[1])),
    };
    const spans = { [from.across.name]: size[0], [from.down.name]: size[1] };
    const distances = direction.sections.map((section) => Math.abs(section.at - keys[direction.name]));
    this.direction = direction;
    this.index = distances.indexOf(distances.reduce((a, b) => Math.min(a, b)));
    const [{ across, down }, names] = [this.section.tiles[0], [direction.across.name, direction.down.name]];
    this.cursor = [across.positionOf(keys[names[0]]), down.positionOf(keys[names[1]])];
    this.look(this.cursor, names.map((name) => spans[name] ?? Infinity));
  }

  goTo(place) {
    this.direction = this.contents.directions[0];
    this.index = place.section;
    this.cursor = [0, 2].map((i) => Math.floor((place.box[i] + place.box[i + 1]) / 2) + 0.5);
    this.marked = place.isWindow ? null : { section: this.section, box: place.box };
    this.lookAt(place.box);
    if (this.marked) this.look(this.centre, this.size.map((span) => span + 2 * PLACE_MARGIN));
  }
}
