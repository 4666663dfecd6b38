// Convert mouse, wheel and touch events into calls of pan(dx, dy), zoom(point, factor), tap(point) and hover(point).
// `shouldZoomOnWheel()` returns whether the wheel without a modifier zooms, rather than scrolls the page.

const MIN_DRAG_DISTANCE = 4; // pixels; a smaller movement is a tap
const WHEEL_RATE = 0.002; // logarithm of the zoom factor per pixel of wheel delta
const MAX_WHEEL_DELTA = 150; // pixels
const LINE_HEIGHT = 40; // pixels, for a wheel whose delta is in lines

export function trackGestures(target, { pan, zoom, tap, hover, shouldZoomOnWheel }) {
  const pointers = new Map();
  let hasMoved = false;

  function getEventPoint(event) {
    const { left, top } = target.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  }

  // Return the midpoint of the pointers, and the distance between them.
  function measurePointers() {
    const [first, second = first] = pointers.values();
    const spread = Math.hypot(first.x - second.x, first.y - second.y);
    return { x: (first.x + second.x) / 2, y: (first.y + second.y) / 2, spread };
  }

  target.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    target.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, getEventPoint(event));
    hasMoved = pointers.size > 1;
  });

  target.addEventListener("pointermove", (event) => {
    const point = getEventPoint(event);
    const last = pointers.get(event.pointerId);
    if (!last) return hover(point);
    hasMoved ||= Math.hypot(point.x - last.x, point.y - last.y) >= MIN_DRAG_DISTANCE;
    if (!hasMoved) return;
    const before = measurePointers();
    pointers.set(event.pointerId, point);
    const after = measurePointers();
    pan(after.x - before.x, after.y - before.y);
    if (before.spread && after.spread) zoom(after, after.spread / before.spread);
  });

  target.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && !hasMoved) tap(getEventPoint(event), event.pointerType === "touch");
  });
  target.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));

  // One finger may scroll the page, but two fingers always zoom the plan.
  const capturePinch = (event) => event.touches.length > 1 && event.cancelable && event.preventDefault();
  target.addEventListener("touchmove", capturePinch, { passive: false });

  function onWheel(event) {
    if (!event.ctrlKey && !event.metaKey && !shouldZoomOnWheel()) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? LINE_HEIGHT : 1);
    // A pinch on a touchpad arrives as Ctrl and the wheel, in much smaller steps.
    const boosted = event.ctrlKey ? 5 * pixels : pixels;
    zoom(getEventPoint(event), Math.exp(-WHEEL_RATE * Math.min(Math.max(boosted, -MAX_WHEEL_DELTA), MAX_WHEEL_DELTA)));
  }
  target.addEventListener("wheel", onWheel, { passive: false });
}
