// Starts the viewer. If the browser cannot unpack the samples, the pictures stay instead.

const contents = await loadContents(byId("contents").textContent);
const state = new ViewState(contents);
const levels = new Levels(contents);
state.agc = levels.needsAgc;
const sectionView = new SectionView(byId("section"), state, levels);
const locator = new Locator(byId("locator"), state, levels);
const spectraView = new SpectraView(byId("window-spectra"), byId("spectra-note"), state, levels);

function draw() {
  byId("viewer").ariaBusy = "false";
  for (const view of [sectionView, locator, spectraView]) view.draw();
  byId("readout").replaceChildren(...readout(state));
  byId("resolution").textContent = resolution(state);
  updateControls(state);
}

/** Once for each frame, however many events ask. */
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
new ResizeObserver(redraw).observe(byId("section"));
