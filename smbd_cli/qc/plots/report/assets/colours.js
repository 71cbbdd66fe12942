// Colour maps, from the most negative amplitude to the most positive. Colour-blind readers can
// tell the ends of each apart, and Okabe and Ito's line colours too.

const COLOUR_STOPS = {
  "blue to red": ["#0a2f66", "#2f7bb8", "#a3cbe2", "#f8f8f8", "#f5b394", "#c8423a", "#66041f"],
  grey: ["#ffffff", "#000000"],
  "black to orange": ["#000000", "#7d7d7d", "#ffffff", "#f7a23b", "#a52c00"],
};
const LINE_COLOURS = { input: "#0072B2", result: "#D55E00", shaped: "#009E73", residual: "#777777" };
const [INK, MARK] = ["#1a1a1a", "#E69F00"];
const SHADES = 255; // odd, so that zero has a shade of its own

/** Each shade as the four bytes of a canvas pixel. */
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
