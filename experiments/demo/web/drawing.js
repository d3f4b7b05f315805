// The map's geometry: the curves of its links, and places for words where they cover nothing.

const SAMPLES = 12;
const UNUSUAL_PLACE_COST = 6;
const ruler = new OffscreenCanvas(1, 1).getContext("2d");

// An S from column to column; within a column, or beside a twin link, a bow. Each is a cubic curve's four points.
function stretch(from, to, twins, rem) {
  const [middle, bow] = [(from.x + to.x) / 2, twins * 1.4 * rem];
  const x = Math.abs(from.x - to.x) < 1 ? from.x + 1.5 * rem + bow : middle;
  return [from, { x, y: from.y + (x === middle ? bow : 0) }, { x, y: to.y + (x === middle ? bow : 0) }, to];
}

function along(curve, share) {
  const weights = [(1 - share) ** 3, 3 * share * (1 - share) ** 2, 3 * share ** 2 * (1 - share), share ** 3];
  const mix = (axis) => curve.reduce((sum, point, index) => sum + point[axis] * weights[index], 0);
  return { x: mix("x"), y: mix("y") };
}

function path(curves) {
  const text = (points) => points.map(({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");
  return `M${text(curves[0].slice(0, 1))}${curves.map((curve) => `C${text(curve.slice(1))}`).join("")}`;
}

// Links from one node share their way through other columns, so only the last stretch is a link's `own`. The points
// run from left to right, and `turn` puts each where it is drawn.
export function course(points, twins, rem, turn) {
  const curves = points
    .slice(1)
    .map((to, index) => stretch(points[index], to, index === points.length - 2 ? twins : 0, rem).map(turn));
  const shares = Array.from({ length: SAMPLES - 1 }, (_, index) => (index + 1) / SAMPLES);
  const samples = curves.flatMap((curve) => shares.map((share) => along(curve, share)));
  const [middle, nearEnd] = [0.5, 0.8].map((share) => along(curves.at(-1), share));
  return { d: path(curves), own: path(curves.slice(-1)), samples, middle, nearEnd };
}

export const distance = (first, second) => Math.hypot(first.x - second.x, first.y - second.y);

const overlap = (first, second) =>
  2 * Math.abs(first.x - second.x) < first.width + second.width &&
  2 * Math.abs(first.y - second.y) < first.height + second.height;

const covered = (box, points) => points.filter(({ x, y }) => overlap(box, { x, y, width: 2, height: 2 })).length;

const cheapestFirst = (boxes, cost) =>
  boxes
    .map((box) => [cost(box), box])
    .sort(([first], [second]) => first - second)
    .map(([, box]) => box);

// Boxes are given by their middles.
export class Room {
  constructor(width, height, font, taken = []) {
    Object.assign(this, { width, height, font, taken });
  }

  copy() {
    return new Room(this.width, this.height, this.font, [...this.taken]);
  }

  measure(lines) {
    ruler.font = `700 ${this.font.size}px ${this.font.family}`;
    const width = Math.max(...lines.map((line) => ruler.measureText(line).width)) + 3;
    return { lines, width, height: (1.1 * lines.length + 0.15) * this.font.size };
  }

  // The first of these boxes that is free, if any is.
  take(boxes) {
    const isInside = ({ x, y, width, height }) =>
      2 * Math.min(x, this.width - x) >= width && 2 * Math.min(y, this.height - y) >= height;
    const box = boxes.find((each) => isInside(each) && !this.taken.some((other) => overlap(each, other)));
    if (box) this.taken.push(box);
    return box;
  }

  // Beside a circle, on one line or two: on the first of `sides` that has room and the fewest `points` of links.
  name(text, { x, y, radius }, sides, points) {
    const words = text.split(" ");
    const half = Math.floor(words.length / 2);
    const mayBreak = half && text.length > 9 && !/^\d/.test(text);
    const broken = mayBreak ? [[words.slice(0, half).join(" "), words.slice(half).join(" ")]] : [];
    const sizes = [...broken, [text]].map((lines) => this.measure(lines));
    const beside = ([across, down]) =>
      (across ? sizes.toReversed() : sizes).map((size) => ({
        ...size,
        x: x + across * (radius + size.width / 2 + 5),
        y: y + down * (radius + size.height / 2 + 1),
      }));
    const boxes = sides.flatMap(beside);
    const isCentred = (box) => box.x === x;
    const nudged = (box) => [-1, 1].map((way) => ({ ...box, x: box.x + (way * box.width) / 3 }));
    const isUsual = (box) => (sides[0][0] ? box.y === y : isCentred(box));
    const cost = (box) => box.covers + (isUsual(box) ? 0 : UNUSUAL_PLACE_COST);
    const all = [...boxes, ...boxes.filter(isCentred).flatMap(nudged)];
    return this.take(cheapestFirst(all.map((box) => ({ ...box, covers: covered(box, points) })), cost));
  }

  // Just off a link, as near to its middle as there is room. Viewers' links fan out, and have more near their ends.
  note(lines, { samples, middle, nearEnd, ends }) {
    const aim = ends[1].role === "viewer" ? nearEnd : middle;
    const size = this.measure(lines);
    const shifts = [[0, -0.8], [0, 0.8], [0, -1.4], [0, 1.4], [0.6, 0], [-0.6, 0]];
    const boxes = samples.flatMap(({ x, y }) =>
      shifts.map(([across, down]) => ({ ...size, x: x + across * size.width, y: y + down * size.height })),
    );
    const cost = (box) => distance(box, aim) + size.height * covered(box, samples);
    return this.take(cheapestFirst(boxes, cost));
  }
}
