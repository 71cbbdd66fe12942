// The mean amplitude spectra of the pinned patch, or with none pinned, of the visible window.

const SPECTRUM_TRACES = 48; // spread over the window; more hardly change the mean
const SPECTRUM_PERIODS = 10; // in a segment, which sets the resolution to a tenth of the peak frequency
const FEWEST_SAMPLES = 8;
const FLOOR_DB = -60;

/** Transforms in place, by radix-2 decimation in frequency. Frequency k ends at k with its bits reversed. */
function fft(real, imaginary) {
  for (let half = real.length >> 1; half; half >>= 1) {
    for (let k = 0; k < half; k++) {
      const cos = Math.cos((Math.PI * k) / half);
      const sin = -Math.sin((Math.PI * k) / half);
      for (let a = k, b = k + half; b < real.length; a += 2 * half, b += 2 * half) {
        const x = real[a] - real[b];
        const y = imaginary[a] - imaginary[b];
        real[a] += real[b];
        imaginary[a] += imaginary[b];
        real[b] = x * cos - y * sin;
        imaginary[b] = x * sin + y * cos;
      }
    }
  }
}

function bitsReversed(index, size) {
  let reversed = 0;
  for (let bit = 1; bit < size; bit <<= 1) reversed = (reversed << 1) | (index & bit ? 1 : 0);
  return reversed;
}

/** Returns Welch's power spectrum, 0 to Nyquist, from half-overlapping segments under Hann tapers. */
function powerSpectrum({ samples, start, down }, columns, [top, bottom], segment) {
  const rows = bottom - top + 1;
  const length = Math.min(segment, rows);
  const size = 2 ** Math.ceil(Math.log2(Math.max(segment, 128)));
  const taper = Float64Array.from({ length }, (_, i) => Math.sin((Math.PI * (i + 0.5)) / length) ** 2);
  const hops = Math.ceil((2 * (rows - length)) / length);
  const [real, imaginary, total] = [0, 1, 2].map(() => new Float64Array(size));
  for (const column of columns) {
    for (let hop = 0; hop <= hops; hop++) {
      const first = start(column) + (top + Math.round((hop * (rows - length)) / (hops || 1))) * down;
      real.fill(0);
      imaginary.fill(0);
      for (let i = 0; i < length; i++) real[i] = taper[i] * samples[first + i * down];
      fft(real, imaginary);
      for (let k = 0; k < size; k++) total[k] += real[k] ** 2 + imaginary[k] ** 2;
    }
  }
  return Array.from({ length: size / 2 + 1 }, (_, k) => total[bitsReversed(k, size)]);
}

/** Returns a wavelet's power spectrum, 0 to Nyquist. It needs no taper, since its ends are quiet. */
function waveletPower(wavelet) {
  const size = 2 ** Math.ceil(Math.log2(4 * wavelet.length));
  const [real, imaginary] = [new Float64Array(size), new Float64Array(size)];
  real.set(wavelet);
  fft(real, imaginary);
  return Array.from({ length: size / 2 + 1 }, (_, k) => bitsReversed(k, size)).map((k) => real[k] ** 2 + imaginary[k] ** 2);
}

const peakOf = (power) => power.reduce((a, b) => Math.max(a, b));

/** Returns at most so many cells, evenly from the first to the last. */
function spread([first, last], most) {
  return multiples(Math.ceil((last - first + 1) / most), 0, last - first).map((offset) => first + offset);
}

class SpectraView {
  #drawn = "";

  constructor(canvas, note, state, levels) {
    Object.assign(this, { note, state, levels, plot: new Plot(canvas, [44, 10, 26, 38]) });
    this.segment = Math.max(Math.round(SPECTRUM_PERIODS * state.contents.period), FEWEST_SAMPLES);
  }

  /** Chooses up to `most` whole traces of a section within a box, from the finest tile. */
  #tracesOf(section, box, most) {
    const finest = tileFor(section, box, 0.5);
    const tile = finest.coarse ? section.spectra : finest;
    if (!tile) return [];
    return [{ tile, columns: spread(tile.across.cells(box[0], box[1]), most), rows: tile.down.cells(box[2], box[3]) }];
  }

  /** A slice has the spectra of one segment centred on it, on the held inlines that are in view. */
  #traces(box) {
    const { section, isSlice, contents } = this.state;
    if (!isSlice) return this.#tracesOf(section, box, SPECTRUM_TRACES);
    const { down } = section.tiles[0];
    const [first, last] = down.cells(box[2], box[3]).map((row) => down.key(row));
    const inlines = contents.directions[0].sections.filter(({ at }) => (at - first) * (at - last) <= 0);
    if (!inlines.length) return [];
    const chosen = spread([0, inlines.length - 1], Math.sqrt(SPECTRUM_TRACES)).map((index) => inlines[index]);
    const time = chosen[0].tiles[0].down.positionOf(section.at);
    const around = [box[0], box[1], time - this.segment / 2, time + this.segment / 2];
    return chosen.flatMap((inline) => this.#tracesOf(inline, around, SPECTRUM_TRACES / chosen.length));
  }

  draw() {
    const { plot, state } = this;
    const { layers, nyquist, frequencyUnit, band } = state.contents;
    const patch = state.pinnedPatch;
    const box = patch?.box ?? state.box;
    const name = [state.direction.name, state.index, box, patch?.number, state.agc, state.layer, plot.canvas.clientWidth].join();
    if (name === this.#drawn) return;
    this.#drawn = name;

    plot.begin([0, Math.min(nyquist, 4 * band[1]) || nyquist, 3, FLOOR_DB]);
    plot.context.fillStyle = "#eee";
    plot.within(plot.box, () => plot.context.fillRect(...plot.rectangle([...band, 3, FLOOR_DB])));
    plot.frame(
      numberTicks(multiples(roundStep(plot.box[1] / 6), 0, plot.box[1])),
      numberTicks(multiples(10, FLOOR_DB, 0)),
      `${frequencyUnit.endsWith("Hz") ? "frequency" : "wavenumber"} (${frequencyUnit})`,
      "dB below peak",
    );
    this.#drawLegend(patch ? { ...layers, wavelet: "Wavelet" } : layers);
    if (patch) this.#drawCurve("wavelet", waveletPower(patch.wavelet));
    this.note.textContent = `${patch ? `Patch ${patch.number}` : "In view"}: ${this.#drawCurves(this.#traces(box))}`;
  }

  /** Names the curves in their colours, from right to left so that the last ends with the frame. */
  #drawLegend(titles) {
    const { plot } = this;
    let right = plot.right;
    for (const [name, title] of Object.entries(titles).reverse()) {
      plot.text(title, right, 13, "right", LINE_COLOURS[name]);
      right -= plot.context.measureText(`${title}  `).width;
    }
  }

  #drawCurve(name, power, peak = peakOf(power)) {
    const { plot, state } = this;
    const points = power.map((value, k) =>
      [plot.x((k * state.contents.nyquist) / (power.length - 1)), plot.y(10 * Math.log10(value / (peak || 1) + 1e-12))]);
    plot.within(plot.box, () =>
      plot.line(points, LINE_COLOURS[name], name === state.layer ? 2.5 : 1.2, name === "residual" ? [4, 3] : []));
  }

  /** Draws the spectra, and returns their caption. */
  #drawCurves(parts) {
    if (!parts.length) return "the page holds no whole traces here, so there are no spectra.";
    const { state } = this;
    const { layers, nyquist, frequencyUnit, directions } = state.contents;
    const { rows, tile: { down: times } } = parts[0];
    if (rows[1] - rows[0] + 1 < FEWEST_SAMPLES) return "there are too few samples for a spectrum.";
    const powers = Object.fromEntries(Object.keys(layers).map((layer) => [layer, parts
      .map((part) => powerSpectrum(this.levels.grid(part.tile, layer, state.usesAgc), part.columns, part.rows, this.segment))
      .reduce((total, power) => total.map((value, k) => value + power[k]))]));
    for (const [layer, power] of Object.entries(powers)) {
      this.#drawCurve(layer, power, peakOf(layer === "residual" ? powers.input : power));
    }
    const [from, to] = rows.map((row) => plain(times.key(row)));
    const peak = (powers.input.indexOf(peakOf(powers.input)) * nyquist) / (powers.input.length - 1);
    const count = parts.reduce((sum, { columns }) => sum + columns.length, 0);
    return `${count} trace${count > 1 ? "s" : ""}, ${from} to ${to} ${directions[0].down.unit}. The input peaks at ` +
      `${plain(peak, 2)} ${frequencyUnit}. The data's band is shaded.`;
  }
}
