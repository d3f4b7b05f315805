// How the map shows a moment: loads, paths and faults, and the legend that explains them.

import { byId, html, rebuildIfChanged, setClasses, setText, svg } from "demo/dom";
import { VIDEO_COLOUR, linkFaults, rate, shownViewers, systemColour } from "demo/words";

const MOST_WIRES_WITH_RATES = 16;

const trailColour = (key) => (key === "video" ? VIDEO_COLOUR : systemColour(key));
const loadsOf = ({ names }, { loads }) => names.filter((name) => Object.hasOwn(loads, name)).map((name) => loads[name]);
const totalBps = (loads) => loads.reduce((sum, { bps }) => sum + bps, 0);

// A wire is one link, or all those between a group and a neighbour. `above` is the first element over all wires.
export function styleWires(wires, moment, featured, above) {
  const rank = ([key]) => (key === featured ? 0 : key === "video" ? 2 : 1);
  const trails = Object.entries(moment.trails).sort((first, second) => rank(first) - rank(second));
  for (const wire of wires) {
    const { names, ends, element } = wire;
    const isAmong = (links) => names.some((name) => links.includes(name));
    const [loads, cut, jammed] = [loadsOf(wire, moment), isAmong(moment.cut), isAmong(moment.jammed ?? [])];
    const limited = names.some((name) => linkFaults(moment, name).length);
    const trail = trails.find(([, links]) => isAmong(links))?.[0];
    const backBps = totalBps(loads.filter(({ toward }) => ends[0].members.includes(toward)));
    // Links share stretches, where a coloured one should lie on top.
    if (trail && !element.classList.contains("trail")) above.before(element);
    setClasses(element, { loaded: loads.length, backward: 2 * backBps > totalBps(loads), jammed, trail, cut, limited });
    setClasses(element, { aside: featured && trail !== featured && !cut && !jammed });
    const widthRem = 0.06 + 0.13 * Math.sqrt(Math.min(totalBps(loads), 8e6) / 1e6);
    element.style.setProperty("--width", `${widthRem.toFixed(2)}rem`);
    if (trail) element.style.setProperty("--colour", trailColour(trail));
  }
}

// The words beside the wires, the most important first.
export function wireNotes(wires, moment) {
  const [faults, rates] = [[], []];
  for (const wire of wires) {
    const lines = wire.names.map((name) => linkFaults(moment, name)).find((each) => each.length);
    const bps = wires.length <= MOST_WIRES_WITH_RATES && totalBps(loadsOf(wire, moment));
    if (lines) faults.push({ wire, lines, kind: "fault" });
    else if (bps) rates.push({ wire, lines: [rate(bps)], kind: "rate" });
  }
  // What befalls many links alike is said once.
  const alike = [...Map.groupBy(faults, ({ lines }) => lines.join()).values()];
  const once = ([first]) => [{ ...first, lines: [`each: ${first.lines[0]}`, ...first.lines.slice(1)] }];
  return [...alike.flatMap((notes) => (notes.length > 2 ? once(notes) : notes)), ...rates];
}

export function styleNodes(nodes, moment, featured) {
  const shown = shownViewers(moment);
  const frozen = Object.values(moment.viewers).flatMap(({ state, host }) => (state === "stalled" ? [host] : []));
  for (const { members, system, icon, element, picture, letter } of nodes) {
    const [some, all] = ["some", "every"].map((how) => (hosts) => members[how]((name) => hosts.includes(name)));
    const watching = shown.filter(({ viewer }) => members.includes(viewer.host));
    const [down, isShown] = [all(moment.down), watching.length > 0 || members.includes(moment.screens[0])];
    setClasses(element, { shown: isShown, busy: some(moment.busy), down, hurt: !down && some(moment.down) });
    setClasses(element, { away: all(moment.away), stalled: some(frozen) });
    setClasses(element, { aside: featured && system !== featured && !isShown });
    element.style.setProperty("--colour", watching[0]?.colour ?? (system ? systemColour(system) : ""));
    const href = down ? "#icon-cross" : watching.length ? "" : `#icon-${icon}`;
    if (picture.getAttribute("href") !== href) picture.setAttribute("href", href);
    setText(letter, down ? "" : watching.map((each) => each.letter).join(""));
  }
}

// Pointing at an entry leaves its path alone on the map, so that nobody has to go by the colour.
export class Legend {
  constructor(redraw) {
    Object.assign(this, { redraw, pointed: null });
  }

  point(key) {
    this.pointed = key;
    this.redraw();
  }

  render({ scene, moment }) {
    const entries = scene.systems.map(({ key, trail_label }) => [key, trail_label]);
    if (moment.trails.video) entries.unshift(["video", entries.length ? "Video" : "The way to the screens"]);
    if (!entries.some(([key]) => key === this.pointed)) this.pointed = null;
    const entry = ([key, text]) => {
      const [on, off] = [() => this.point(key), () => this.point(null)];
      const events = { onpointerenter: on, onfocus: on, onpointerleave: off, onblur: off };
      return html("span", { colour: trailColour(key), tabindex: 0, ...events }, text);
    };
    const sign = () => svg("svg", {}, svg("use", { href: "#icon-warning" }));
    const jammed = () => html("span", { colour: "var(--bad)", class: "signed" }, sign(), "Jammed");
    rebuildIfChanged(byId("legend"), entries, () => [...entries.map(entry), jammed()]);
  }
}
