// A bitmap of the last drawing, which is transformed in place of a large plan while that is dragged or zoomed.
import { createElement } from "./dom.js";

export class Snapshot {
  constructor(canvas, view) {
    this.bitmap = createElement("canvas", { width: canvas.width, height: canvas.height });
    this.bitmap.getContext("2d").drawImage(canvas, 0, 0);
    this.centre = view.centre;
    this.scale = view.scale;
  }

  show(canvas, view) {
    const { x, y } = view.toScreen(this.centre);
    const width = (view.width * view.scale) / this.scale;
    const height = (view.height * view.scale) / this.scale;
    const context = canvas.getContext("2d");
    context.clearRect(0, 0, view.width, view.height);
    context.drawImage(this.bitmap, x - width / 2, y - height / 2, width, height);
  }
}
