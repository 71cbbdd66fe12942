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
  cursor = null; // the position under the pointer, while that is over the section
  pin = null; // the position last clicked, typed or gone to
  notice = ""; // why the last action did not do just what was asked
  marked = null; // the place last gone to
  dragged = null; // a box that is being drawn
  #sought = {};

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

  /** The patch at the pin, or null. It is sought again only when the pin or the section changes. */
  get pinnedPatch() {
    const { contents, direction, section, pin } = this;
    if (this.#sought.pin !== pin || this.#sought.section !== section) {
      this.#sought = { pin, section, patch: pin && patchAt(contents, direction, section, pin) };
    }
    return this.#sought.patch;
  }

  /** What the section's axes show: across, and down. */
  get axisNames() {
    const { labels } = this.section.tiles[0].across;
    return [labels ? { name: labels.name } : this.direction.across, this.direction.down];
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

  /** The pin if it is in view, or else the cursor, or else the view's centre. */
  get focus() {
    return [this.pin, this.cursor].find((point) => inBox(point, this.box)) ?? this.centre;
  }

  zoom(factors, point = this.focus) {
    const shares = this.size.map((span, axis) => (point[axis] - this.box[2 * axis]) / span);
    this.look(point, this.size.map((span, axis) => span / factors[axis]), shares);
  }

  /** Moves the view by these shares of its size. */
  pan(shares) {
    this.look(this.centre.map((at, axis) => at + shares[axis] * this.size[axis]), this.size);
  }

  /** Zooms in on the focus. An overview cannot be seen closely, so its nearest window is shown. */
  closeUp() {
    const { section, focus } = this;
    const size = [CLOSE_UP.traces, this.isSlice ? CLOSE_UP.traces : CLOSE_UP.periods * this.contents.period];
    const windows = section.tiles.slice(1).map(({ box }) => box);
    if (!windows.length) {
      this.look(focus, size);
      if (section.overview) this.notice = "The page holds only an overview of this section.";
      return;
    }
    const away = (box) => focus.map((at, i) => (at - clamp(at, box[2 * i], box[2 * i + 1])) / section.size[i]);
    const nearest = least(windows, (box) => Math.hypot(...away(box)));
    const spans = size.map((span, i) => Math.min(span, nearest[2 * i + 1] - nearest[2 * i]));
    this.look(focus.map((at, i) => clamp(at, nearest[2 * i] + spans[i] / 2, nearest[2 * i + 1] - spans[i] / 2)), spans);
    if (!inBox(focus, nearest)) {
      this.notice = "The page holds only an overview of that place. This is the nearest window at full resolution.";
    }
  }

  /** Pins a position, and pans if that is needed to bring it into view. */
  pinAt(position) {
    this.pin = position.map((at, axis) => clamp(at, 0.5, this.section.size[axis] - 0.5));
    this.cursor = null;
    if (!inBox(this.pin, this.box)) this.look(this.pin, this.size);
  }

  /** Moves the pin by cells of the tile under it. The view follows. */
  movePin(cells) {
    const { focus, centre, size } = this;
    const tile = tileAt(this.section, focus);
    this.pinAt([tile.across, tile.down].map((axis, i) => axis.centre(axis.cell(focus[i]) + cells[i])));
    const reach = size.map((span) => span / 2 - 0.5);
    this.look(centre.map((at, i) => clamp(at, this.pin[i] - reach[i], this.pin[i] + reach[i])), size);
  }

  /** Moves the pin along one axis, 0 across or 1 down, to the value nearest to one that was typed. */
  pinValue(axis, value) {
    const along = (tile) => [tile.across, tile.down][axis].shown;
    let position = this.pin ?? this.centre;
    position = position.with(axis, along(this.section.tiles[0]).positionOf(value));
    // A window may hold the very sample that an overview skips.
    const finest = along(tileAt(this.section, position));
    this.pinAt(position.with(axis, finest.positionOf(value)));
    this.#noteIfNot(this.axisNames[axis], value, finest.key(finest.cell(this.pin[axis])));
  }

  /** Shows another section in the same direction, under the same view and the same pin. */
  stepTo(index) {
    const wholeWidth = this.size[0] >= this.section.size[0];
    this.index = clamp(index, 0, this.direction.sections.length - 1);
    this.look(this.centre, [wholeWidth ? Infinity : this.size[0], this.size[1]]);
    if (!inBox(this.cursor, this.section.box)) this.cursor = null;
    if (!inBox(this.pin, this.section.box)) this.pin = null;
  }

  /** Shows the section whose key or time is nearest, in the same component if there is a choice. */
  stepToKey(key) {
    const { sections } = this.direction;
    const own = sections.filter(({ component }) => component === this.section.component);
    this.stepTo(sections.indexOf(least([...own, ...sections], ({ at }) => Math.abs(at - key))));
    this.#noteIfNot(this.direction, key, this.section.at);
  }

  /** Shows the section in another direction that passes nearest to the focus. */
  turnTo(direction) {
    const [from, tile, focus, size] = [this.direction, tileAt(this.section, this.focus), this.focus, this.size];
    const keys = {
      [from.name]: this.section.at,
      [from.across.name]: tile.across.key(tile.across.cell(focus[0])),
      [from.down.name]: tile.down.key(tile.down.cell(focus[1])),
    };
    const spans = { [from.across.name]: size[0], [from.down.name]: size[1] };
    this.direction = direction;
    this.index = direction.sections.indexOf(least(direction.sections, ({ at }) => Math.abs(at - keys[direction.name])));
    const [{ across, down }, names] = [this.section.tiles[0], [direction.across.name, direction.down.name]];
    const position = [across.positionOf(keys[names[0]]), down.positionOf(keys[names[1]])];
    this.look(position, names.map((name) => spans[name] ?? Infinity));
    this.pinAt(position);
    this.#noteIfNot(direction, keys[direction.name], this.section.at);
  }

  /** Shows a place that a link names, and pins its middle. */
  goTo(place) {
    this.#open(place.section);
    this.marked = place.isWindow ? null : { section: this.section, box: place.box };
    this.lookAt(place.box);
    if (this.marked) this.look(this.centre, this.size.map((span) => span + 2 * PLACE_MARGIN));
    this.pinAt([0, 2].map((i) => Math.floor((place.box[i] + place.box[i + 1]) / 2) + 0.5));
  }

  /** Pins the place at these shares of a map that was drawn on sections side by side. */
  goToSectionMap([across, down]) {
    const { maps, directions: [{ sections }] } = this.contents;
    let trace = across * maps.sections.reduce((sum, index) => sum + sections[index].size[0], 0);
    for (const index of maps.sections) {
      this.#open(index);
      if (trace < this.section.size[0]) break;
      trace -= this.section.size[0];
    }
    this.pinAt([trace, down * this.section.size[1]]);
  }

  /** Pins the place at these shares of a map in plan view, at the time when its column is highest. */
  goToPlanMap([across, down], column) {
    const { contents } = this;
    const keyAt = (keys, share) => keys[Math.floor(share * keys.length)];
    this.#open(0);
    this.stepToKey(keyAt(contents.maps.inlines, down));
    const tile = this.section.tiles[0];
    const position = [tile.across.positionOf(keyAt(contents.maps.crosslines, across)), this.section.size[1] / 2];
    const place = placeAt(contents, this.direction, this.section, position);
    const below = contents.patches.filter((patch) => column in patch && lateralWeight(contents, patch, place) > 0);
    if (below.length) {
      const { times } = least(below, (patch) => -patch[column]);
      position[1] = tile.down.positionOf((times[0] + times[1]) / 2);
    }
    this.pinAt(position);
  }

  /** Shows all of a line, inline or gather. */
  #open(index) {
    this.direction = this.contents.directions[0];
    this.index = index;
    this.box = this.section.box;
  }

  #noteIfNot(axis, wanted, found) {
    if (plain(wanted) === plain(found)) return;
    this.notice = `The page holds no ${valueText(axis, wanted)}. The nearest is ${valueText(axis, found)}.`;
  }
}
