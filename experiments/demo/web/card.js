// The card that opens on a link or a node of the map: what it is, and what can be done to it.

import { byId, html, rebuildIfChanged, remPx, setText } from "demo/dom";
import { capital, rate, shownViewers } from "demo/words";

// As multiples of the lowest quality's rate.
const THROTTLES = [1.6, 0.4];

function describeLink({ scene, moment }, link) {
  const ends = scene.links.find(({ name }) => name === link)?.between ?? [];
  const [load, cut] = [moment.loads[link], moment.cut.includes(link)];
  const room = load?.capacity_bps == null ? "" : `, of the ${rate(load.capacity_bps)} that it can`;
  const throttle = (share) => {
    const rate_bps = Math.max(1e4, share * scene.lowest_bps);
    return [`Slow to ${rate(rate_bps)}`, { action: "throttle", link, rate_bps }];
  };
  const actions = cut ? [] : [["Cut", { action: "cut", link }], ...THROTTLES.map(throttle)];
  if (cut || moment.limited[link]) actions.unshift(["Mend", { action: "mend", link }]);
  const text = cut ? "It is cut." : load ? `It carries ${rate(load.bps)}${room}.` : "It is idle.";
  return { title: `The link between ${ends.join(" and ")}`, text, actions };
}

function describeNode({ scene, moment }, host) {
  const node = scene.nodes.find(({ name }) => name === host) ?? { noun: "gone", about: "" };
  const [down, away] = [moment.down.includes(host), moment.away.includes(host)];
  const state = down ? " It has failed." : away ? " It is away just now." : "";
  const actions = [];
  if (down) actions.push(["Bring it back", { action: "revive", host }]);
  else if (node.expendable && !away) actions.push(["Kill it", { action: "kill", host }]);
  const [viewer] = Object.entries(moment.viewers).findLast(([, each]) => each.host === host && each.decodes) ?? [];
  for (const { name, screen, letter } of viewer ? shownViewers(moment) : []) {
    if (name !== viewer) actions.push([`Show on screen ${letter}`, { action: "watch", screen, viewer }]);
  }
  return { title: `${capital(node.noun)}: ${host}`, text: `${node.about}${state}`, actions };
}

export class Card {
  constructor(state, act) {
    Object.assign(this, { state, act, card: byId("card"), title: html("h3"), text: html("p"), buttons: html("div") });
    this.card.append(this.title, this.text, this.buttons);
  }

  open(kind, name, { x, y }) {
    this.describe = () => (kind === "link" ? describeLink : describeNode)(this.state, name);
    this.card.showPopover();
    this.render();
    const [{ width, height }, margin] = [this.card.getBoundingClientRect(), remPx()];
    this.card.style.left = `${Math.max(margin, Math.min(x - width / 2, innerWidth - width - margin))}px`;
    this.card.style.top = `${y + margin + height < innerHeight ? y + margin : y - margin - height}px`;
    this.buttons.querySelector("button")?.focus();
  }

  render() {
    if (!this.card.matches(":popover-open")) return;
    const { title, text, actions: possible } = this.describe();
    const actions = this.act && !this.state.scene.trial ? possible : [];
    setText(this.title, title);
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
