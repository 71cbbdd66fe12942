// The words under the section and the locator. All text goes in as text, never as markup.

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

/** The cursor's trace and time, and the amplitude of every layer there, before any gain. */
function readout(state) {
  if (!state.cursor) return [element("span", "Point at the section to read its amplitudes.", { className: "hint" })];
  const { direction, section, cursor } = state;
  const tile = tileAt(section, cursor);
  const [column, row] = [tile.across.cell(cursor[0]), tile.down.cell(cursor[1])];
  const keyed = ({ name, unit }, key) => [name, plain(key), unit].filter(Boolean).join(" ");
  const place = [keyed(direction.across, tile.across.key(column)), keyed(direction.down, tile.down.key(row))];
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

/** Whether the view holds every sample, and if not, what it holds. */
function resolution(state) {
  const { across, down, coarse } = tileFor(state.section, state.box);
  if (!coarse) return "Full resolution.";
  const kept = [];
  if (across.step > 1) kept.push(`1 ${state.isSlice ? state.direction.across.name : "trace"} in ${across.step}`);
  if (down.step > 1) kept.push(state.isSlice ? `1 ${state.direction.down.name} in ${down.step}` : `the largest of each ${down.step} samples`);
  const windows = state.section.tiles.length > 1 ? " Dashed boxes hold full resolution." : "";
  return `An overview, with ${kept.join(" and ") || "rounded amplitudes"}.${windows}`;
}
