// Where a sphere's tiles lie in a flat view of it. The angles are those of media/sphere/geometry.py.

const RADIANS = Math.PI / 180;
const SAMPLES = 24;

export const wrapped = (yawDeg) => ((((yawDeg + 180) % 360) + 360) % 360) - 180;

export const halfSizes = (viewDeg) => viewDeg.map((angle) => Math.tan((angle * RADIANS) / 2));

// From a point of the view to one of the whole picture, both as shares from the left and from the top.
export function onSphere([x, y], gaze, viewDeg) {
  const [halfWidth, halfHeight] = halfSizes(viewDeg);
  const [right, up, pitch] = [(2 * x - 1) * halfWidth, (1 - 2 * y) * halfHeight, gaze.pitch_deg * RADIANS];
  const [above, ahead] = [Math.sin(pitch) + up * Math.cos(pitch), Math.cos(pitch) - up * Math.sin(pitch)];
  const yawDeg = wrapped(gaze.yaw_deg + Math.atan2(right, ahead) / RADIANS);
  return [yawDeg / 360 + 0.5, 0.5 - Math.atan2(above, Math.hypot(right, ahead)) / Math.PI];
}

// By tile, the share of the view that it fills, and the middle of that part.
export function tilesInView(gaze, viewDeg, [columns, rows]) {
  const sums = new Map();
  for (let index = 0; index < SAMPLES ** 2; index++) {
    const point = [(index % SAMPLES) + 0.5, Math.floor(index / SAMPLES) + 0.5].map((each) => each / SAMPLES);
    const [across, down] = onSphere(point, gaze, viewDeg);
    const tile = Math.min(rows - 1, Math.floor(down * rows)) * columns + (Math.floor(across * columns) % columns);
    const [count, x, y] = sums.get(tile) ?? [0, 0, 0];
    sums.set(tile, [count + 1, x + point[0], y + point[1]]);
  }
  return new Map(
    [...sums].map(([tile, [count, x, y]]) => [tile, { share: count / SAMPLES ** 2, x: x / count, y: y / count }]),
  );
}

// The view's edge on the whole picture, in stretches that end where it crosses the picture's seam.
export function outline(gaze, viewDeg) {
  const steps = Array.from({ length: SAMPLES + 1 }, (_, step) => step / SAMPLES);
  const edge = [(t) => [t, 0], (t) => [1, t], (t) => [1 - t, 1], (t) => [0, 1 - t]].flatMap((side) => steps.map(side));
  const stretches = [];
  for (const point of edge.map((each) => onSphere(each, gaze, viewDeg))) {
    const last = stretches.at(-1)?.at(-1);
    if (last && Math.abs(point[0] - last[0]) < 0.5) stretches.at(-1).push(point);
    else stretches.push([point]);
  }
  return stretches;
}
