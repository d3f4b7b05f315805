// The header's switches and verdict, and the buttons for what the demo offers to do.

import { byId, html, rebuildIfChanged, setText } from "demo/dom";
import { systemColour } from "demo/words";

const VERDICTS = {
  ok: [
    "Measurements are sound",
    "The computer is keeping up, so what you see comes from the network and the video alone.",
  ],
  degraded: ["The computer is straining", "Some delay or freezing may be the computer's fault, and not the network's."],
  invalid: ["The computer cannot keep up", "Do not trust these figures: they show the computer, and not the network."],
};

export class Controls {
  constructor(state, act) {
    Object.assign(this, { state, act });
  }

  render({ scene, moment, pause }) {
    this.renderSwitches(scene.switches ?? []);
    this.renderVerdict(pause && !pause.final ? null : moment.verdict);
    this.renderOffers(moment.offers ?? {}, pause);
    setText(byId("controls").querySelector("h2"), scene.race ? "Spoil it for all" : "Try it yourself");
    byId("controls").querySelector("h2").hidden = Boolean(scene.trial);
    byId("offers").hidden = Boolean(scene.trial);
    setText(byId("description"), scene.description);
    byId("description").classList.toggle("crowded", scene.switches?.length > 2);
    setText(byId("credits"), scene.credits.join(" "));
    document.title = `minicast: ${scene.name}`;
  }

  renderSwitches(switches) {
    const build = ({ key, title, on }) => {
      const onclick = () => this.act({ action: "switch", system: key, on: !on });
      const hint = `Switch it ${on ? "off" : "on"}. The network is rebuilt, which takes a few seconds.`;
      const attributes = { role: "switch", "aria-checked": on, colour: systemColour(key) };
      return html("button", { ...attributes, ...(this.act ? { onclick, title: hint } : { disabled: "" }) }, title);
    };
    rebuildIfChanged(byId("systems"), switches, () => switches.map(build));
  }

  renderVerdict(judged) {
    const [label, meaning] = VERDICTS[judged?.verdict] ?? [
      "Checking the measurements",
      "The first check takes five seconds.",
    ];
    byId("verdict").dataset.verdict = judged?.verdict ?? "";
    setText(byId("verdict"), label);
    const lines = judged
      ? [meaning, `Fidelity verdict over the last minute: ${judged.verdict}.`, ...judged.reasons]
      : [meaning];
    rebuildIfChanged(byId("verdict-details"), lines, () => lines.map((line) => html("p", {}, line)));
  }

  renderOffers(offers, pause) {
    const labels = Object.entries(offers).map(([name, { label }]) => [name, label]);
    const build = ([name, label]) => {
      const onclick = () => this.act(this.state.moment.offers[name].request);
      return html("button", { "data-offer": name, onclick }, label);
    };
    rebuildIfChanged(byId("offers"), labels, () => labels.map(build));
    for (const button of byId("offers").children) {
      button.disabled = Boolean(pause || !offers[button.dataset.offer].request);
    }
  }
}
