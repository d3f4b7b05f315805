// The map: drawn once for each scene, size and open group, and then only restyled as loads, paths and faults change.

import { byId, remPx, svg } from "demo/dom";
import { Room, course, distance } from "demo/drawing";
import { gather } from "demo/grouping";
import { Legend, styleNodes, styleWires, wireNotes } from "demo/mapstyle";
import { systemColour } from "demo/words";

const [BELOW, ABOVE, RIGHT, LEFT] = [[0, 1], [0, -1], [1, 0], [-1, 0]];
const FONT_REM = 0.68;

const icon = (name, size, { x = 0, y = 0 } = {}, className = "") =>
  svg("use", { class: className, href: `#icon-${name}`, x: x - size / 2, y: y - size / 2, width: size, height: size });

function words({ lines, x, y }, className) {
  const line = (text, index) => svg("tspan", { x, y, dy: `${0.35 + 1.1 * (index - (lines.length - 1) / 2)}em` }, text);
  return svg("text", { class: className }, ...lines.flatMap((text, index) => [line(text, index), " "]).slice(0, -1));
}

export class NetworkMap {
  // `open(kind, name, point)` is called for a click on a link or a node.
  constructor(open) {
    Object.assign(this, { open, map: byId("map"), opened: null, legend: new Legend(() => this.render(this.state)) });
    byId("fold").onclick = () => this.unfold(null);
    this.map.onpointermove = this.map.onpointerleave = (event) => {
      const pointed = this.wireAt(event);
      for (const wire of this.wires ?? []) wire.element.classList.toggle("pointed", wire === pointed);
    };
    this.map.onclick = (event) => this.wireAt(event)?.choose();
  }

  // Links run close together and over each other, so the nearest is meant, and not the one on top.
  wireAt({ target, clientX, clientY }) {
    if (!target.closest(".link")) return null;
    const box = this.map.getBoundingClientRect();
    const point = { x: clientX - box.x, y: clientY - box.y };
    const gap = ({ samples }) => Math.min(...samples.map((sample) => distance(sample, point)));
    const drawn = this.wires.filter(({ element }) => getComputedStyle(element).display !== "none");
    return drawn.reduce((nearest, wire) => (gap(wire) < gap(nearest) ? wire : nearest));
  }

  unfold(group) {
    const focused = group ?? this.opened;
    this.opened = group;
    this.render(this.state);
    this.nodes.find(({ name }) => name === focused)?.element.focus({ preventScroll: true });
  }

  render(state) {
    this.state = state;
    if (!state.scene || !state.moment) return; // the legend may be pointed at between two networks
    if (state.scene !== this.scene || this.opened !== this.view?.opened) this.adopt(state.scene);
    const { width, height } = this.map.getBoundingClientRect();
    if (`${width}x${height}` !== this.size) this.build(width, height);
    const featured = this.legend.pointed ?? state.featured;
    styleWires(this.wires, state.moment, featured, this.nodes[0].element);
    styleNodes(this.nodes, state.moment, featured);
    const room = this.room.copy();
    const notes = wireNotes(this.wires, state.moment).flatMap(({ wire, lines, kind }) => {
      const box = room.note([lines.join(", ")], wire) ?? room.note(lines, wire);
      return box ? [words(box, kind)] : [];
    });
    this.notes.replaceChildren(...notes);
    this.legend.render(state);
  }

  adopt(scene) {
    for (const { key } of scene.systems) systemColour(key); // they are given out in this order
    Object.assign(this, { scene, size: null, view: { ...gather(scene, this.opened), opened: this.opened } });
    byId("fold").hidden = !this.view.open;
    byId("fold").textContent = `Close “${this.view.open?.label}”`;
    this.map.style.setProperty("--columns", new Set(this.view.nodes.map(({ place }) => place[0])).size);
  }

  // On a phone, video flows down the page.
  build(width, height) {
    const [rem, style] = [remPx(), getComputedStyle(this.map)];
    const isUpright = style.getPropertyValue("--upright").trim() === "1";
    const turn = ({ x, y }) => (isUpright ? { x: y, y: x } : { x, y });
    const room = (this.room = new Room(width, height, { size: FONT_REM * rem, family: style.fontFamily }));
    const lastNames = this.view.nodes.filter(({ place }) => place[0] === 1).map(({ label }) => label);
    const margin = Math.min(10 * rem, room.measure(["", ...lastNames]).width + 1.5 * rem);
    const [left, right, top, bottom] = isUpright
      ? [2 * rem, height - 2.8 * rem, 0, width]
      : [1.9 * rem, width - margin, 0.2 * rem, height - 0.8 * rem];
    const scale = ([x, y]) => ({ x: left + x * (right - left), y: top + y * (bottom - top) });
    const placed = this.view.nodes.map((node) => ({ ...node, ...turn(scale(node.place)) }));
    const named = new Map(placed.map((node) => [node.name, node]));
    this.size = `${width}x${height}`;
    this.wires = this.view.wires.map((wire) => {
      const ends = wire.ends.map((end) => named.get(end)).sort((first, second) => first.place[0] - second.place[0]);
      const points = [ends[0].place, ...wire.bends, ends[1].place].map(scale);
      return this.buildWire({ ...wire, ends, ...course(points, wire.twins, rem, turn) }, rem);
    });
    this.nodes = placed.map((node) => this.buildNode(node, placed, rem));
    room.taken = this.nodes.map(({ x, y, radius }) => ({ x, y, width: 2 * radius, height: 2 * radius }));
    const last = isUpright ? BELOW : RIGHT;
    const points = this.wires.filter(({ isDirect }) => !isDirect).flatMap(({ samples }) => samples);
    const rank = (node) => (node.role === "viewer" ? 0 : node.members.length > 1 ? 1 : 2);
    for (const node of this.nodes.filter(({ label }) => label).sort((first, second) => rank(first) - rank(second))) {
      const sides = node.place[0] === 1 ? [last, BELOW, ABOVE] : [BELOW, ABOVE, RIGHT, LEFT];
      const box = room.name(node.label, node, sides, points);
      const className = box?.covers ? "name" : "name clear"; // one that lies on a link lets clicks through to it
      if (box) node.element.append(words({ ...box, x: box.x - node.x, y: box.y - node.y }, className));
    }
    this.notes = svg("g", { class: "notes" });
    this.map.style.fontSize = `${FONT_REM}rem`;
    this.map.replaceChildren(...[...this.wires, ...this.nodes].map(({ element }) => element), this.notes);
  }

  // A group, or the bundle of its links, opens up. Anything else shows its card.
  clickable(kind, name, group, { x, y }, attributes, ...parts) {
    const choose = () => {
      const box = this.map.getBoundingClientRect();
      if (group) this.unfold(group);
      else this.open(kind, name, { x: box.x + x, y: box.y + y });
    };
    const onkeydown = (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault(); // or the same key would press the card's first button
      choose();
    };
    const data = `data-${group ? (kind === "link" ? "bundle" : "group") : kind}`;
    const element = svg("g", { tabindex: 0, role: "button", [data]: name, onkeydown, ...attributes }, ...parts);
    return { element, choose };
  }

  buildWire(wire, rem) {
    const { names, ends, group, d, own, middle } = wire;
    const paths = Object.entries({ reach: d, wire: d, alarm: own, flow: d }).map(([part, d]) =>
      svg("path", { class: part, d }),
    );
    const signs = [icon("cross", rem, middle, "cross"), icon("warning", 1.1 * rem, middle, "warning")];
    const isDirect = ends.every((end) => end.role !== "switch");
    const className = isDirect ? "link direct" : "link";
    const attributes = { class: className, "aria-label": ends.map(({ label, noun }) => label || noun).join(" to ") };
    return { ...wire, isDirect, ...this.clickable("link", names[0], group, middle, attributes, ...paths, ...signs) };
  }

  // A node is as large as its nearest neighbour allows.
  buildNode(node, all, rem) {
    const gap = Math.min(...all.filter((other) => other !== node).map((other) => distance(node, other))) / rem;
    const [isJunction, isGroup] = [node.role === "switch", node.members.length > 1];
    const radius = rem * (isJunction ? 0.3 : Math.max(0.3, Math.min(all.length > 12 ? 0.75 : 1, gap / 2 - 0.1)));
    const [picture, letter] = [icon(node.icon, 1.3 * radius), svg("text", { class: "letter", dy: "0.36em" })];
    const title = isGroup ? `${node.label}. Click to open` : node.label || node.noun;
    const parts = [svg("title", {}, title), svg("circle", { class: "target", r: Math.max(radius, 0.5 * rem) })];
    if (isGroup) parts.push(svg("circle", { class: "behind", r: radius, cx: 0.3 * radius, cy: -0.25 * radius }));
    parts.push(svg("circle", { class: "body", r: radius }), ...(isJunction ? [] : [picture, letter]));
    if (isGroup) parts.push(icon("cross", radius, { x: -radius, y: -0.6 * radius }, "cross"));
    const attributes = {
      class: `node${isJunction ? " switch" : ""}${node.isOpened ? " opened" : ""}`,
      "aria-label": title,
      transform: `translate(${node.x},${node.y})`,
    };
    const { element, choose } = this.clickable("node", node.name, isGroup && node.name, node, attributes, ...parts);
    element.onclick = choose;
    return { ...node, radius, element, picture, letter };
  }
}
