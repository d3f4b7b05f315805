// The card that opens on a link or a node of the map: what it is, and what can be done to it.

import { byId, html, rebuildIfChanged, remPx, setText } from "demo/dom";
import { labelOf } from "demo/grouping";
import { capital, linkFaults, rate, shownViewers } from "demo/words";

// As multiples of the lowest quality's rate.
const THROTTLES = [1.6, 0.4];
const FULL_SHARE = 0.95;

// A link that has been idle may send a burst, and so carry a little more than its rate for a while.
function loadWords({ bps, capacity_bps }) {
  if (capacity_bps == null) return `It carries ${rate(bps)}.`;
  if (bps >= FULL_SHARE * capacity_bps) return `It carries ${rate(bps)}, which is all that it can.`;
  return `It carries ${rate(bps)}, of the ${rate(capacity_bps)} that it can.`;
}

function describeLink({ scene, moment }, link) {
  const ends = scene.links.find(({ name }) => name === link)?.between;
  if (!ends) return null;
  const [load, cut, faults] = [moment.loads[link], moment.cut.includes(link), linkFaults(moment, link)];
  const throttle = (share) => {
    const rate_bps = Math.max(1e4, share * scene.lowest_bps);
    return [`Slow to ${rate(rate_bps)}`, { action: "throttle", link, rate_bps }];
  };
  const actions = cut ? [] : [["Cut", { action: "cut", link }], ...THROTTLES.map(throttle)];
  if (cut || faults.length) actions.unshift(["Mend", { action: "mend", link }]);
  const sentences = [cut ? "It is cut." : load ? loadWords(load) : "It is idle."];
  if (faults.length) sentences.push(`It has been spoiled: ${faults.join(", ")}.`);
  if (moment.jammed?.includes(link)) sentences.push("It is jammed: packets wait long, or are dropped.");
  const hosts = ends.map((end) => labelOf(scene.nodes.find(({ name }) => name === end))).filter(Boolean);
  const title = hosts.length === 1 ? `A link of ${hosts[0]}` : `A link between ${hosts.join(" and ") || "junctions"}`;
  return { title, real: ends.join(" \u2013 "), text: sentences.join(" "), actions };
}

function describeNode({ scene, moment }, host) {
  const node = scene.nodes.find(({ name }) => name === host);
  if (!node) return null;
  const [down, away] = [moment.down.includes(host), moment.away.includes(host)];
  const [sentences, actions] = [[node.about, down ? "It has failed." : away ? "It is away just now." : ""], []];
  if (down) actions.push(["Bring it back", { action: "revive", host }]);
  else if (node.expendable && !away) actions.push(["Kill it", { action: "kill", host }]);
  const here = Object.entries(moment.viewers).filter(([, each]) => each.host === host && each.state !== "left");
  const [viewer] = here.findLast(([, each]) => each.decodes) ?? [];
  if (here.length && !viewer) sentences.push("It plays without pictures, to spare the computer.");
  for (const { name, screen, letter } of viewer && !scene.race ? shownViewers(moment) : []) {
    if (name !== viewer) actions.push([`Show on screen ${letter}`, { action: "watch", screen, viewer }]);
  }
  return { title: labelOf(node) || capital(node.noun), real: host, text: sentences.join(" ").trim(), actions };
}

export class Card {
  constructor(state, act) {
    Object.assign(this, { state, act, card: byId("card"), title: html("h3"), text: html("p"), buttons: html("div") });
    this.real = html("code");
    this.card.append(this.title, this.real, this.text, this.buttons);
  }

  open(kind, name, { x, y }) {
    this.describe = () => (kind === "link" ? describeLink : describeNode)(this.state, name);
    this.card.showPopover();
    this.render();
    const [{ width, height }, margin] = [this.card.getBoundingClientRect(), remPx()];
    this.card.style.left = `${Math.max(margin, Math.min(x - width / 2, innerWidth - width - margin))}px`;
    this.card.style.top = `${Math.max(0, y + margin + height < innerHeight ? y + margin : y - margin - height)}px`;
    this.buttons.querySelector("button")?.focus();
  }

  render() {
    if (!this.card.matches(":popover-open")) return;
    const described = !this.state.pause && this.describe(); // the next network may not have it
    if (!described) return this.card.hidePopover();
    const { title, real, text, actions: possible } = described;
    const actions = this.act && !this.state.scene.trial ? possible : [];
    setText(this.title, title);
    setText(this.real, real);
    setText(this.text, text);
    const button = ([label, request]) => {
      const onclick = () => {
        this.card.hidePopover();
        this.act(request);
      };
      return html("button", { onclick }, label);
    };
    rebuildIfChanged(this.buttons, actions, () => actions.map(button));
  }
}
