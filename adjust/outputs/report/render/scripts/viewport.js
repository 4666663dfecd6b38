// The mapping from ground points { east, north } to screen points { x, y } in pixels.

const MARGIN = 44; // pixels, around the whole network
const MIN_ZOOM = 0.5; // relative to the scale that fits the whole network
const MAX_ZOOM = 100000;
const MIN_EXTENT = 1e-3; // keeps the scale of a straight line finite

export function computeBounds(points) {
  const bounds = { west: Infinity, east: -Infinity, south: Infinity, north: -Infinity };
  for (const { east, north } of points) {
    bounds.west = Math.min(bounds.west, east);
    bounds.east = Math.max(bounds.east, east);
    bounds.south = Math.min(bounds.south, north);
    bounds.north = Math.max(bounds.north, north);
  }
  return bounds;
}

export class Viewport {
  width = 1;
  height = 1;
  centre = { east: 0, north: 0 };
  zoom = 1; // 1 shows all of `bounds`
  bounds = null;

  // In pixels per length unit.
  get scale() {
    return this.zoom * this.#computeFitScale(this.bounds);
  }

  #computeFitScale({ west, east, south, north }) {
    const horizontalScale = Math.max(this.width - 2 * MARGIN, 1) / Math.max(east - west, MIN_EXTENT);
    const verticalScale = Math.max(this.height - 2 * MARGIN, 1) / Math.max(north - south, MIN_EXTENT);
    return Math.min(horizontalScale, verticalScale);
  }

  toScreen({ east, north }, scale = this.scale) {
    return {
      x: this.width / 2 + (east - this.centre.east) * scale,
      y: this.height / 2 - (north - this.centre.north) * scale,
    };
  }

  contains({ x, y }, border = 0) {
    return x >= border && x <= this.width - border && y >= border && y <= this.height - border;
  }

  // Zoom so that `bounds` occupy `fillFraction` of the plan.
  fit(bounds = this.bounds, fillFraction = 1) {
    const zoom = (fillFraction * this.#computeFitScale(bounds)) / this.#computeFitScale(this.bounds);
    this.zoom = Math.min(Math.max(zoom, 1), MAX_ZOOM);
    const { west, east, south, north } = this.zoom > 1 ? bounds : this.bounds;
    this.centre = { east: (west + east) / 2, north: (south + north) / 2 };
  }

  pan(dx, dy) {
    this.centre = { east: this.centre.east - dx / this.scale, north: this.centre.north + dy / this.scale };
  }

  // Zoom by `factor`, keeping the ground point under { x, y } fixed.
  zoomAbout({ x, y }, factor) {
    const dx = x - this.width / 2;
    const dy = y - this.height / 2;
    this.pan(-dx, -dy);
    this.zoom = Math.min(Math.max(this.zoom * factor, MIN_ZOOM), MAX_ZOOM);
    this.pan(dx, dy);
  }
}
