// The 360-degree viewer: who made each tile, a map of the sphere, and a head that the presenter can turn.
// The tiles' borders are part of the viewer's own picture, so that they never lag behind it.

import { html, rebuildIfChanged, setClasses, setText, svg } from "demo/dom";
import { halfSizes, outline, tilesInView, wrapped } from "demo/projection";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const KEY_STEP_DEG = 10;
const SEND_EVERY_MS = 80;
// For so long after a turn, the moments may still tell of the time before it.
const TRUSTED_MS = 1500;
const LEAST_LABELLED_SHARE = 0.045;
const [MAP_WIDTH, MAP_HEIGHT] = [96, 48];

const clamp = (value, least, most) => Math.min(most, Math.max(least, value));
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

export class Sphere {
  constructor(screens, act) {
    this.screens = screens;
    this.act = act;
    this.overlays = new WeakMap();
  }

  render({ scene, moment }) {
    const sphere = scene.trial ? null : Object.values(moment.details ?? {}).find((each) => each.sphere)?.sphere;
    this.screens.figures.forEach((figure, screen) => {
      const viewer = this.screens.agents[screen];
      const isShown = sphere && Object.hasOwn(sphere.views, viewer);
      if (this.overlays.get(figure)?.viewer !== (isShown ? viewer : undefined)) {
        this.overlays.get(figure)?.element.remove();
        this.overlays.delete(figure);
        if (isShown) this.overlays.set(figure, new Overlay(figure, viewer, this.act));
      }
      this.overlays.get(figure)?.update(sphere, scene);
    });
  }
}

class Overlay {
  constructor(figure, viewer, act) {
    Object.assign(this, { viewer, act, labels: new Map(), turnedMs: -Infinity });
    this.window = html("div", { class: "sphere-window" });
    this.cells = svg("g");
    this.edge = svg("path");
    const map = { viewBox: `0 0 ${MAP_WIDTH} ${MAP_HEIGHT}`, role: "img", "aria-label": "The view on the sphere" };
    this.hint = html("span", {}, "Drag to look");
    this.release = html("button", { onclick: () => this.turn(null) }, "Let go");
    this.corner = html("div", { class: "sphere-map" }, svg("svg", map, this.cells, this.edge));
    this.element = html("div", { class: "sphere" }, this.window, this.corner);
    if (act) {
      this.corner.append(this.hint, this.release);
      this.listen();
    }
    figure.querySelector("canvas").after(this.element);
  }

  listen() {
    const { window } = this;
    Object.assign(window, { tabIndex: 0, role: "application" });
    window.ariaLabel = "A 360° view. Drag it or press the arrow keys to look around, and Escape to let go";
    window.classList.add("draggable");
    window.onpointerdown = (event) => {
      if (event.button || !event.isPrimary) return;
      window.setPointerCapture(event.pointerId);
      this.grip = { pointer: event.pointerId, x: event.clientX, y: event.clientY };
    };
    window.onpointermove = ({ pointerId, clientX: x, clientY: y }) => {
      if (this.grip?.pointer !== pointerId) return;
      const degreesPerPixel = this.sphere.view_deg[0] / window.clientWidth;
      this.turnBy((this.grip.x - x) * degreesPerPixel, (y - this.grip.y) * degreesPerPixel);
      Object.assign(this.grip, { x, y });
    };
    window.onlostpointercapture = () => (this.grip = null);
    window.onkeydown = (event) => {
      if (event.key === "Escape") this.turn(null);
      else if (ARROWS[event.key]) this.turnBy(...ARROWS[event.key].map((step) => step * KEY_STEP_DEG));
      else return;
      event.preventDefault();
      event.stopPropagation();
    };
  }

  get view() {
    return this.sphere.views[this.viewer];
  }

  get isTurning() {
    return Boolean(this.grip && this.wanted) || performance.now() < this.turnedMs + TRUSTED_MS;
  }

  get gaze() {
    return (this.isTurning && this.wanted) || this.view;
  }

  turnBy(yawDeg, pitchDeg) {
    const { yaw_deg, pitch_deg } = this.gaze;
    this.turn({ yaw_deg: wrapped(yaw_deg + yawDeg), pitch_deg: clamp(pitch_deg + pitchDeg, -90, 90) });
  }

  // With null, the head moves by itself again.
  turn(wanted) {
    Object.assign(this, { wanted, turnedMs: performance.now(), isSent: false });
    this.draw();
    this.send();
  }

  // One request at a time, so that none overtakes another, and the last turn is always sent.
  async send() {
    if (this.isSending) return;
    this.isSending = true;
    while (!this.isSent) {
      this.isSent = true;
      const pause = new Promise((resolve) => setTimeout(resolve, SEND_EVERY_MS));
      await Promise.all([this.act({ action: "look", viewer: this.viewer, ...this.wanted }), pause]);
    }
    this.isSending = false;
  }

  update(sphere, scene) {
    Object.assign(this, { sphere, scene });
    const [halfWidth, halfHeight] = halfSizes(sphere.view_deg);
    this.element.style.setProperty("--shape", halfWidth / halfHeight);
    this.draw();
  }

  draw() {
    const isHeld = this.isTurning ? Boolean(this.wanted) : this.view.held;
    [this.hint.hidden, this.release.hidden] = [isHeld, !isHeld];
    const tiles = new Map(this.view.tiles.map((each) => [each.tile, each]));
    this.drawLabels(tiles);
    this.drawMap(tiles);
  }

  drawLabels(tiles) {
    const seen = tilesInView(this.gaze, this.sphere.view_deg, this.sphere.grid);
    for (const [tile, label] of this.labels) {
      if (seen.get(tile)?.share >= LEAST_LABELLED_SHARE) continue;
      label.remove();
      this.labels.delete(tile);
    }
    for (const [tile, { share, x, y }] of seen) {
      if (share < LEAST_LABELLED_SHARE) continue;
      if (!this.labels.has(tile)) this.labels.set(tile, this.window.appendChild(html("span")));
      const label = this.labels.get(tile);
      setText(label, tiles.has(tile) ? this.nameOf(tiles.get(tile).maker) : "backdrop");
      setClasses(label, { lacking: !tiles.has(tile) });
      label.style.setProperty("--x", x);
      label.style.setProperty("--y", y);
    }
    this.declutter([...this.labels.keys()].sort((first, second) => seen.get(second).share - seen.get(first).share));
  }

  // A label makes way for the map, and for those of the tiles before it.
  declutter(tiles) {
    const taken = [this.corner.getBoundingClientRect()];
    for (const label of tiles.map((tile) => this.labels.get(tile))) {
      label.classList.remove("below-map");
      label.classList.toggle("below-map", overlap(label.getBoundingClientRect(), taken[0]));
      const box = label.getBoundingClientRect();
      const isCovered = taken.some((other) => overlap(box, other));
      label.classList.toggle("covered", isCovered);
      if (!isCovered) taken.push(box);
    }
  }

  drawMap(tiles) {
    const [columns, rows] = this.sphere.grid;
    const [width, height] = [MAP_WIDTH / columns, MAP_HEIGHT / rows];
    rebuildIfChanged(this.cells, [columns, rows, [...tiles.keys()]], () =>
      Array.from({ length: columns * rows }, (_, tile) => {
        const [x, y] = [(tile % columns) * width, Math.floor(tile / columns) * height];
        return svg("rect", { x, y, width, height, class: tiles.has(tile) ? "had" : "" });
      }),
    );
    const place = ([across, down]) => `${(across * MAP_WIDTH).toFixed(1)},${(down * MAP_HEIGHT).toFixed(1)}`;
    const stretches = outline(this.gaze, this.sphere.view_deg);
    this.edge.setAttribute("d", stretches.map((points) => `M${points.map(place).join(" ")}`).join(""));
  }

  nameOf(host) {
    return this.sphere.servers[host] ?? (this.scene.nodes.find((node) => node.name === host)?.label || host);
  }
}
