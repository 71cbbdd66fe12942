// The mouse and touch: point, pin, pan, zoom, pinch, and drag the wipe or a box.

const WIPE_GRIP = 16; // pixels either side of the wipe's line
const CLICK_SLACK = 5; // pixels that a pointer may move between press and release, and still click
const WHEEL_LINE = 30; // pixels, where the wheel counts in lines
const WHEEL_DOUBLING = 300; // pixels of scroll that double the zoom

function attachPointer(plot, state, redraw) {
  const { canvas } = plot;
  const pressed = new Map(); // each pointer's last place, as shares of the frame
  let drag = null;
  let press = null; // the event that began a click, until the pointer moves too far for one
  const inside = (shares) => shares.every((share) => share >= 0 && share < 1);
  const bounded = (shares) => shares.map((share) => clamp(share, 0, 1));
  const onWipe = ([across]) => state.wipe !== null && Math.abs(across - state.wipe) * plot.width < WIPE_GRIP;
  // Several events may come before the next drawing, so the view is the state's and not the plot's.
  const position = (shares) => shares.map((share, axis) => state.box[2 * axis] + share * state.size[axis]);

  function pinch(before, after, fixed) {
    const apart = (at) => Math.hypot((at[0] - fixed[0]) * plot.width, (at[1] - fixed[1]) * plot.height) || 1;
    const factor = apart(after) / apart(before);
    state.zoom([factor, factor], position(fixed));
  }

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    const shares = plot.shares(event);
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, shares);
    drag = { kind: event.shiftKey ? "box" : onWipe(shares) ? "wipe" : "pan", from: position(bounded(shares)) };
    press = pressed.size === 1 && drag.kind === "pan" && inside(shares) ? event : null;
    redraw();
  });

  canvas.addEventListener("pointermove", (event) => {
    const [shares, before] = [plot.shares(event), pressed.get(event.pointerId)];
    if (press && Math.hypot(event.clientX - press.clientX, event.clientY - press.clientY) > CLICK_SLACK) press = null;
    if (press) return;
    if (!before) {
      canvas.style.cursor = onWipe(shares) ? "col-resize" : "";
      state.cursor = inside(shares) ? position(shares) : null;
    } else if (pressed.size > 1) {
      pinch(before, shares, [...pressed].find(([id]) => id !== event.pointerId)[1]);
    } else if (drag.kind === "wipe") {
      state.wipe = bounded(shares)[0];
    } else if (drag.kind === "box") {
      state.dragged = position(bounded(shares)).flatMap((to, axis) => [to, drag.from[axis]].sort((a, b) => a - b));
    } else {
      state.pan(before.map((share, axis) => share - shares[axis]));
    }
    if (before) pressed.set(event.pointerId, shares);
    redraw();
  });

  for (const name of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(name, (event) => {
      pressed.delete(event.pointerId);
      if (press && name === "pointerup") state.pinAt(drag.from);
      press = null;
      if (area(state.dragged)) state.lookAt(state.dragged);
      state.dragged = null;
      redraw();
    });
  }

  canvas.addEventListener("pointerleave", () => {
    state.cursor = null;
    redraw();
  });

  // The wheel is the page's until the viewer is used, and again once it has scrolled the page.
  let wheelZooms = false;
  for (const name of ["pointerdown", "keydown", "focusin"]) {
    canvas.closest("#viewer").addEventListener(name, () => { wheelZooms = true; });
  }
  document.addEventListener("wheel", (event) => { wheelZooms &&= event.defaultPrevented; });

  canvas.addEventListener("wheel", (event) => {
    const pixels = event.deltaY * (event.deltaMode ? WHEEL_LINE : 1);
    const canZoom = pixels < 0 || !state.isWhole;
    if (!(event.ctrlKey || event.metaKey || (wheelZooms && canZoom))) return;
    event.preventDefault();
    const [shares, factor] = [plot.shares(event), 2 ** (-pixels / WHEEL_DOUBLING)];
    state.zoom([shares[0] < 0 ? 1 : factor, shares[1] > 1 ? 1 : factor], position(bounded(shares)));
    redraw();
  }, { passive: false });

  canvas.addEventListener("dblclick", (event) => {
    state.zoom([2, 2], position(bounded(plot.shares(event))));
    redraw();
  });
}

/** A press or a drag on the locator moves the view there. */
function attachLocator(plot, state, redraw) {
  for (const name of ["pointerdown", "pointermove"]) {
    plot.canvas.addEventListener(name, (event) => {
      if (event.buttons !== 1) return;
      state.look(plot.position(plot.shares(event)), state.size);
      redraw();
    });
  }
}
