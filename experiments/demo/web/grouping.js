// What the map draws of a scene: every group of hosts as one node, except the one that is open.

const pairOf = (ends) => [...ends].sort().join(" ");

// A recording of the first release has its places in the nodes, and no groups.
const ungrouped = ({ nodes, links }) => ({
  places: Object.fromEntries(nodes.map(({ name, x, y }) => [name, [x, y]])),
  bends: links.map(({ between, bends }) => ({ between, points: bends })),
});

export const labelOf = (node) => node.label ?? (node.role === "switch" ? "" : node.name);

// A group goes by the name of its first member. `opened` is such a name, or null.
export function gather(scene, opened) {
  const groups = scene.groups ?? [];
  const open = groups.find(({ members }) => members[0] === opened);
  const { places, bends } = open?.layout ?? scene.layout ?? ungrouped(scene);
  const closed = groups.filter((group) => group !== open);
  const groupOf = new Map(closed.flatMap((group) => group.members.map((member) => [member, group])));
  const nodes = scene.nodes
    .filter(({ name }) => Object.hasOwn(places, name))
    .map((node) => {
      const { label = labelOf(node), members = [node.name] } = groupOf.get(node.name) ?? {};
      return { ...node, label, members, place: places[node.name], isOpened: open?.members.includes(node.name) };
    });
  const bendsOf = new Map(bends.map(({ between, points }) => [pairOf(between), points]));
  const [wires, bundles, twins] = [[], new Map(), new Map()];
  for (const { name, between } of scene.links) {
    const ends = between.map((end) => groupOf.get(end)?.members[0] ?? end);
    const [pair, group] = [pairOf(ends), between.map((end) => groupOf.get(end)?.members[0]).findLast(Boolean)];
    if (ends[0] === ends[1]) continue;
    if (bundles.has(pair)) {
      bundles.get(pair).names.push(name);
      continue;
    }
    twins.set(pair, (twins.get(pair) ?? -1) + 1);
    wires.push({ names: [name], ends, group, twins: twins.get(pair), bends: bendsOf.get(pair) ?? [] });
    if (group) bundles.set(pair, wires.at(-1));
  }
  return { nodes, wires, open };
}
