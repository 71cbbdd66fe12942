// The page round the canvases: the readout, the buttons, the keys, the links, and the viewer's start.

/** Makes an element. All text goes in as text, never as markup. */
function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

/** Returns the trace and time at the cursor or else the pin, and every amplitude there before gain. */
function readout(state) {
  const { direction, section } = state;
  const position = state.cursor ?? state.pin;
  if (!position) {
    const hint = "Point to read amplitudes. Click to pin a place, see its wavelet, and zoom with the wheel.";
    return [element("span", hint, { className: "hint" })];
  }
  const tile = tileAt(section, position);
  const [column, row] = [tile.across.cell(position[0]), tile.down.cell(position[1])];
  const place = [valueText(direction.across, tile.across.key(column)), valueText(direction.down, tile.down.key(row))];
  if (tile.across.labels) place.splice(1, 0, valueText(tile.across.labels, tile.across.shown.key(column)));
  if (tile.across.traces && direction.across.name !== "trace") {
    const number = tile.across.key(column, tile.across.traces);
    place[0] += number ? ` (trace ${number})` : " (no trace)";
  }
  const amplitudes = Object.entries(state.contents.layers).map(([layer, title]) => {
    const value = tile.value(layer, column, row);
    const text = tile.coarse ? `≈ ${amplitudeText(Number(value.toPrecision(2)))}` : amplitudeText(value);
    return element("span", `${title} ${text}`, { className: layer === state.layer ? "shown" : "" });
  });
  return [...place.map((text) => element("span", text)), ...amplitudes].flatMap((span) => [span, " "]);
}

/** Says whether the view holds every sample, and if not, what it holds. */
function resolution(state) {
  const { across, down, coarse } = tileFor(state.section, state.box);
  if (!coarse) return "Full resolution.";
  const kept = [];
  if (across.step > 1) kept.push(`1 ${state.isSlice ? state.direction.across.name : "trace"} in ${across.step}`);
  if (down.step > 1) kept.push(state.isSlice ? `1 ${state.direction.down.name} in ${down.step}` : `the largest of each ${down.step} samples`);
  const windows = state.section.tiles.length > 1 ? " Dashed boxes hold full resolution." : "";
  return `An overview, with ${kept.join(" and ") || "rounded amplitudes"}.${windows}`;
}

const byId = (id) => document.getElementById(id);
const [ZOOM_STEP, PAN_STEP, WIPE_STEP, GAIN_STEP_DB] = [1.5, 0.2, 0.05, 3];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const SWITCHES = { a: "agc", g: "wiggles", s: "smooth" };

const following = (list, item) => list[(list.indexOf(item) + 1) % list.length];

/** Returns what each key does, wherever the focus is. */
function keyActions(state) {
  const { layers, directions } = state.contents;
  const moveWipe = (by) => { state.wipe = clamp((state.wipe ?? 0.5) + by, 0, 1); };
  const actions = {
    f: () => state.show(state.other),
    w: () => { state.wipe = state.wipe === null ? 0.5 : null; },
    ",": () => moveWipe(-WIPE_STEP),
    ".": () => moveWipe(WIPE_STEP),
    "+": () => state.zoom([ZOOM_STEP, ZOOM_STEP]),
    "-": () => state.zoom([1 / ZOOM_STEP, 1 / ZOOM_STEP]),
    x: () => state.zoom([ZOOM_STEP, 1]),
    X: () => state.zoom([1 / ZOOM_STEP, 1]),
    y: () => state.zoom([1, ZOOM_STEP]),
    Y: () => state.zoom([1, 1 / ZOOM_STEP]),
    Escape: () => { state.pin = null; },
    0: () => state.lookAt(state.section.box),
    z: () => state.closeUp(),
    "[": () => state.setGain(state.gainDb - GAIN_STEP_DB),
    "]": () => state.setGain(state.gainDb + GAIN_STEP_DB),
    c: () => { state.colours = following(Object.keys(PALETTES), state.colours); },
    p: () => state.stepTo(state.index - 1),
    n: () => state.stepTo(state.index + 1),
    d: () => directions.length > 1 && state.turnTo(following(directions, state.direction)),
  };
  actions["="] = actions["+"];
  Object.keys(layers).forEach((layer, index) => { actions[index + 1] = () => state.show(layer); });
  for (const [key, name] of Object.entries(SWITCHES)) actions[key] = () => { state[name] = !state[name]; };
  return actions;
}

function attachKeys(state, actions, redraw) {
  // These keys scroll the page, unless the section has the focus.
  const focused = { " ": actions.f, PageUp: actions.p, PageDown: actions.n };
  for (const [key, way] of Object.entries(ARROWS)) {
    focused[key] = (shift) => (shift ? state.movePin(way) : state.pan(way.map((sign) => sign * PAN_STEP)));
  }
  document.addEventListener("keydown", (event) => {
    const shortcut = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
    const own = event.target === byId("section") && focused[event.key];
    const action = own || actions[event.key] || actions[event.key.toLowerCase()];
    if (shortcut || !action || event.target.type === "number") return;
    event.preventDefault();
    action(event.shiftKey);
    redraw();
  });
}

function attachButtons(state, actions, redraw) {
  const { layers, directions } = state.contents;
  const on = (control, event, act) => control.addEventListener(event, () => {
    act(control);
    redraw();
  });
  Object.entries(layers).forEach(([layer, title], index) => {
    const button = element("button", title, { value: layer, title: `Key ${index + 1}` });
    on(byId("layers").appendChild(button), "click", () => state.show(layer));
    byId("other").add(new Option(title, layer));
  });
  for (const name of Object.keys(PALETTES)) byId("colours").add(new Option(name));
  for (const { name, unit } of directions) byId("direction").add(new Option(unit ? `${name} slice` : name));
  byId("stepping").hidden = directions.length === 1 && directions[0].sections.length === 1;

  const keys = { flip: "f", wipe: "w", "zoom-in": "+", "zoom-out": "-", whole: "0", "close-up": "z", previous: "p", next: "n", unpin: "Escape" };
  for (const [id, key] of Object.entries(keys)) on(byId(id), "click", actions[key]);
  for (const name of Object.values(SWITCHES)) on(byId(name), "change", (box) => { state[name] = box.checked; });
  on(byId("other"), "change", (list) => state.compareWith(list.value));
  on(byId("colours"), "change", (list) => { state.colours = list.value; });
  on(byId("direction"), "change", (list) => state.turnTo(directions[list.selectedIndex]));
  on(byId("position"), "input", (slider) => state.stepTo(slider.valueAsNumber));
  on(byId("gain"), "input", (slider) => state.setGain(slider.valueAsNumber));

  const typed = (id, go) => on(byId(id), "change", (field) => {
    if (Number.isFinite(field.valueAsNumber)) go(field.valueAsNumber);
  });
  typed("typed-section", (key) => state.stepToKey(key));
  typed("typed-across", (value) => state.pinValue(0, value));
  typed("typed-down", (value) => state.pinValue(1, value));
}

function revealViewer() {
  byId("viewer").scrollIntoView();
  byId("section").focus({ preventScroll: true });
}

/** Makes a click inside a map's frame pin that place in the viewer. */
function attachMaps(state, redraw) {
  byId("maps").classList.add("leads");
  byId("maps").addEventListener("click", ({ target, clientX, clientY }) => {
    const { frame, view, column } = target.dataset;
    if (!frame) return;
    const [box, image] = [JSON.parse(frame), target.getBoundingClientRect()];
    const shares = [(clientX - image.left) / image.width, (clientY - image.top) / image.height]
      .map((share, axis) => (share - box[2 * axis]) / (box[2 * axis + 1] - box[2 * axis]));
    if (!shares.every((share) => share >= 0 && share < 1)) return;
    if (view === "plan") state.goToPlanMap(shares, column);
    else state.goToSectionMap(shares);
    redraw();
    revealViewer();
  });
}

/** Lists the places and the full-resolution windows, and follows any link to one. */
function attachPlaces(state, redraw) {
  const windows = state.contents.directions[0].sections.flatMap(({ tiles, title }, section) =>
    tiles.slice(1).map(({ box }) => ({ section, box, title })));
  const places = [...state.contents.places, ...windows.map(({ title, ...place }, index) => ({
    ...place,
    name: `window-${index + 1}`,
    label: [`Full resolution ${index + 1}`, title].filter(Boolean).join(": "),
    isWindow: true,
  }))];
  byId("places").append(...places.map(({ name, label }) => element("a", label, { href: `#${name}` })));

  function follow(fragment) {
    const place = places.find(({ name }) => `#${name}` === fragment);
    if (!place) return;
    state.goTo(place);
    redraw();
    revealViewer();
  }
  document.addEventListener("click", (event) => follow(event.target.closest("a")?.hash));
  addEventListener("hashchange", () => follow(location.hash));
  follow(location.hash);
}

/** Shows the section's key and the pin's place in the fields, but leaves what is being typed. */
function updateTypedFields(state) {
  const { direction, section, pin } = state;
  const tile = pin && tileAt(section, pin);
  const pinned = pin ? [tile.across, tile.down].map((axis, i) => plain(axis.shown.key(axis.cell(pin[i])))) : ["", ""];
  const [axes, values] = [[direction, ...state.axisNames], [plain(section.at), ...pinned]];
  byId("go-to").querySelectorAll("input").forEach((field, index) => {
    field.previousElementSibling.textContent = axisTitle(axes[index]);
    if (field !== document.activeElement || field.dataset.shown !== values[index]) field.value = values[index];
    field.dataset.shown = values[index];
  });
  byId("typed-section").parentElement.hidden = direction.sections.length === 1;
  byId("unpin").disabled = !pin;
}

function updateControls(state) {
  const last = state.direction.sections.length - 1;
  for (const button of byId("layers").children) button.setAttribute("aria-pressed", button.value === state.layer);
  byId("wipe").setAttribute("aria-pressed", state.wipe !== null);
  for (const name of Object.values(SWITCHES)) byId(name).checked = state[name];
  byId("agc").disabled = byId("wiggles").disabled = state.isSlice;
  byId("other").value = state.other;
  byId("colours").value = state.colours;
  byId("direction").selectedIndex = state.contents.directions.indexOf(state.direction);
  Object.assign(byId("position"), { max: last, value: state.index });
  byId("position").setAttribute("aria-valuetext", state.section.title);
  byId("gain").value = state.gainDb;
  byId("gain-db").value = `${state.gainDb > 0 ? "+" : ""}${state.gainDb} dB`;
  // On a touch screen, a finger scrolls the page until there is something to pan.
  byId("section").style.touchAction = state.isWhole ? "pan-y" : "none";
}

// The viewer starts here. If the browser cannot unpack the samples, the pictures stay instead.
const contents = await loadContents(byId("contents").textContent);
const state = new ViewState(contents);
const levels = new Levels(contents);
state.agc = levels.needsAgc;
const sectionView = new SectionView(byId("section"), state, levels);
const locator = new Locator(byId("locator"), state, levels);
const waveletView = new WaveletView(byId("pinned"), state);
const spectraView = new SpectraView(byId("window-spectra"), byId("spectra-note"), state, levels);

function draw() {
  byId("viewer").ariaBusy = "false";
  for (const view of [sectionView, waveletView, locator, spectraView]) view.draw();
  byId("readout").replaceChildren(...readout(state));
  byId("resolution").textContent = resolution(state);
  byId("notice").textContent = state.notice;
  updateControls(state);
  updateTypedFields(state);
}

/** Draws once for each frame, however many events ask. */
function redraw() {
  if (byId("viewer").ariaBusy !== "true") requestAnimationFrame(draw);
  byId("viewer").ariaBusy = "true";
}

byId("viewer").hidden = false;
byId("pictures").hidden = true;
const actions = keyActions(state);
attachButtons(state, actions, redraw);
draw();
attachKeys(state, actions, redraw);
attachPointer(sectionView.plot, state, redraw);
attachLocator(locator.plot, state, redraw);
attachPlaces(state, redraw);
attachMaps(state, redraw);
// A notice stands until the user's next action, which these hear before anything else does.
for (const name of ["pointerdown", "keydown", "wheel"]) {
  addEventListener(name, () => {
    if (state.notice) redraw();
    state.notice = "";
  }, { capture: true });
}
new ResizeObserver(redraw).observe(byId("section"));
