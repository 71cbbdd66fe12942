// Finds the patch at a place in a section, and draws that patch's wavelet.

const WAVELET_TAIL = 0.01; // of the peak: the ends of a wavelet that stay below this are not drawn

/** Returns a Hann window over a range, and zero outside it, as runs.py does for the maps. */
function hannWeight(value, [first, last], step = 1) {
  const share = (value - first + step / 2) / (last - first + step);
  return share > 0 && share < 1 ? Math.sin(Math.PI * share) ** 2 : 0;
}

/** Returns the panel, key, time and any trace number of a position in a section. */
function placeAt(contents, direction, section, position, tile = tileAt(section, position)) {
  const [column, row] = [tile.across.cell(position[0]), tile.down.cell(position[1])];
  const [at, across, down] = [section.at, tile.across.key(column), tile.down.key(row)];
  // The directions are inlines (or lines or gathers), crosslines and slices.
  const orders = [[at, across, down], [across, at, down], [down, across, at]];
  const [panel, key, time] = orders[contents.directions.indexOf(direction)];
  const trace = tile.across.traces && tile.across.key(column, tile.across.traces);
  return { panel, key, time, trace, component: section.component ?? 0 };
}

/** Returns how much a patch counts at a place, leaving time out. It is zero outside the patch. */
function lateralWeight(contents, patch, { panel, key, trace, component }) {
  // A cube's repeated trace is a patch of its own, with the keys of a trace that is on the grid.
  const holdsTrace = trace === undefined ? patch.traces[0] < patch.traces[1] : hannWeight(trace, patch.traces) > 0;
  if (patch.component !== component || !holdsTrace) return 0;
  // Along one line or gather the keys need not rise, so there the trace numbers place a patch.
  const byKeys = contents.directions.length > 1 || patch.panels[0] < patch.panels[1];
  const across = byKeys ? hannWeight(key, patch.keys) : hannWeight(trace, patch.traces);
  return across * hannWeight(panel, patch.panels);
}

const patchWeight = (contents, patch, place) =>
  lateralWeight(contents, patch, place) * hannWeight(place.time, patch.times, contents.interval);

/** Returns the patch that counts most at a position, with its wavelet and its box; or null. */
function patchAt(contents, direction, section, position) {
  const place = placeAt(contents, direction, section, position);
  const covering = contents.patches.filter((patch) => patchWeight(contents, patch, place) > 0);
  if (!covering.length) return null;
  const patch = least(covering, (one) => -patchWeight(contents, one, place));

  const tile = section.tiles[0];
  const box = [tile.across, tile.down].flatMap((axis, i) => {
    const covers = (at) => at > 0 && at < section.size[i] &&
      patchWeight(contents, patch, placeAt(contents, direction, section, position.with(i, at), tile)) > 0;
    return [-1, 1].map((way) => {
      let cell = axis.cell(position[i]);
      while (covers(axis.centre(cell + way))) cell += way;
      return clamp(axis.centre(cell) + (way * axis.step) / 2, 0, section.size[i]);
    });
  });
  const { samples, length } = contents.wavelets;
  const start = contents.patches.indexOf(patch) * length;
  return { ...patch, box, wavelet: samples.subarray(start, start + length) };
}

/** The pinned patch's wavelet on a time axis, with the patch's figures in its caption. */
class WaveletView {
  constructor(figure, state) {
    Object.assign(this, { figure, state, plot: new Plot(figure.querySelector("canvas"), [44, 10, 26, 38]) });
  }

  draw() {
    const { figure, plot, state } = this;
    const patch = state.pinnedPatch;
    figure.hidden = !state.pin;
    plot.canvas.hidden = !patch?.wavelet.some(Boolean);
    if (!state.pin) return;
    if (!plot.canvas.hidden) this.#drawWavelet(patch);
    figure.querySelector("figcaption").textContent = this.#caption(patch);
  }

  #drawWavelet({ wavelet, number }) {
    const { plot, state } = this;
    const { interval, directions: [{ down }] } = state.contents;
    const centre = (wavelet.length - 1) / 2; // which is time zero
    const strong = (value) => Math.abs(value) > WAVELET_TAIL;
    const first = Math.min(wavelet.findIndex(strong), centre) - 1;
    const last = Math.max(wavelet.findLastIndex(strong), centre) + 1;
    const [from, to] = [first, last].map((sample) => (sample - centre) * interval);
    plot.begin([from, to, 1.1, -1.1]);
    const points = Array.from(wavelet, (value, sample) => [plot.x((sample - centre) * interval), plot.y(value)]);
    plot.within(plot.box, () => {
      plot.line([[plot.left, plot.y(0)], [plot.right, plot.y(0)]], FAINT_INK);
      plot.line([[plot.x(0), plot.top], [plot.x(0), plot.bottom]], FAINT_INK);
      plot.line(points, LINE_COLOURS.wavelet, 2);
    });
    const lags = multiples(roundStep((to - from) / 6), from, to);
    plot.frame(numberTicks(lags), numberTicks([-1, 0, 1]), axisTitle(down), "amplitude");
    plot.text(`Wavelet of patch ${number}`, plot.left, 13, "left");
    plot.canvas.setAttribute("aria-label", `Wavelet of patch ${number}, from ${plain(from)} to ${plain(to)} ${down.unit}`);
  }

  #caption(patch) {
    const { holdsAllPatches, directions: [{ down }] } = this.state.contents;
    if (!patch) {
      return holdsAllPatches ? "No patch covers this place."
        : "The page has room for only some of this run's patches, and holds none here.";
    }
    const range = `Patch ${patch.number}, ${patch.times.map((time) => plain(time)).join(" to ")} ${down.unit}`;
    if (patch.status === "empty") return `${range}, has no live samples.`;
    const percent = (share) => `${Math.round(100 * share)}%`;
    const facts = [
      patch.status !== "ok" && patch.status.replace("_", " "),
      "phase_deg" in patch && `phase ${Math.round(patch.phase_deg)}°`,
      "noise_rms" in patch && `noise ${amplitudeText(patch.noise_rms)}`,
      "misfit" in patch && `misfit ${percent(patch.misfit)}`,
      `signal lost ${"signal_lost" in patch ? percent(patch.signal_lost) : "not measured"}`,
    ];
    return `${range}: ${facts.filter(Boolean).join(", ")}.`;
  }
}
