// The guided tour. It keeps only its place: what its button offers follows from what the demo reports.

import { byId, rebuildIfChanged, setText } from "demo/dom";
import { stops } from "demo/stops";
import { resultOf, summaryOf } from "demo/trials";

// A request takes so long to show in the moments.
const TAKES_EFFECT_S = 1.5;

export class Tour {
  constructor(state, act, renderPage) {
    Object.assign(this, { state, act, renderPage, key: "start", begun: false, brokeAt: null, main: {} });
    byId("tour-back").onclick = () => this.move(-1);
    byId("tour-next").onclick = () => this.move(1);
    byId("tour-action").onclick = () => this.action?.press();
  }

  // Each stop starts from a network in good order. From one trial, the way leads straight on to the next.
  move(steps) {
    if (!this.all) return;
    const stop = this.all[(this.all.indexOf(this.stop) + steps + this.all.length) % this.all.length];
    if (this.brokeAt !== null) this.act({ action: "repair" });
    if (this.act && (this.state.scene?.trial || this.isComparing)) this.compare(stop.hasTrial ? stop.system : null);
    Object.assign(this, { key: stop.key, begun: true, brokeAt: null, toShow: stop.viewer });
    this.update();
  }

  compare(system) {
    this.isComparing = system !== null;
    this.act({ action: "compare", system });
  }

  update() {
    if (this.state.scene && this.state.moment) this.render(this.state);
    this.renderPage();
  }

  actionFor(stop, { scene, moment }) {
    if (stop.key === "start") return { label: "Take the tour", press: () => this.move(1) };
    if (stop.sumsUp) return { label: "Start again", press: () => this.move(1) };
    if (!this.act) return null;
    if (stop.hasTrial && scene.trial?.system === stop.system) {
      return { label: "Back to the whole network", press: () => this.compare(null) };
    }
    if (stop.hasTrial) return { label: "Show it with and without", press: () => this.compare(stop.system) };
    const send = (request, brokeAt) => {
      this.act(request);
      this.brokeAt = brokeAt;
      this.update();
    };
    if (this.brokeAt !== null) return { label: "Put it right again", press: () => send({ action: "repair" }, null) };
    const request = moment.offers?.[stop.key]?.request;
    const press = () => send(request, stop.lasts ? null : moment.at);
    return stop.offer ? { label: stop.offer, press, isDisabled: !request } : null;
  }

  render(state) {
    const { scene, moment } = state;
    if (!scene.trial) this.main = scene;
    if (!state.pause && scene !== this.scene) Object.assign(this, { scene, isComparing: false });
    const isMended = !moment.offers?.repair?.request && moment.at > this.brokeAt + TAKES_EFFECT_S;
    if (isMended || state.pause) this.brokeAt = null;
    this.all = [...stops(state, this.main, Boolean(this.act))];
    const stop = (this.stop = this.all.find(({ key }) => key === this.key) ?? this.all[0]);
    state.featured = stop.system;
    this.showViewer(state);
    this.action = this.actionFor(stop, state);
    setText(byId("tour-count"), `Guided tour · ${this.all.indexOf(stop) + 1} of ${this.all.length}`);
    setText(byId("tour-title"), stop.title);
    setText(byId("tour-text"), stop.text);
    setText(byId("tour-now"), stop.now ?? "");
    this.renderResults(stop, state);
    const button = byId("tour-action");
    Object.assign(button, { hidden: !this.action, disabled: Boolean(this.action?.isDisabled) });
    setText(button, this.action?.label ?? "");
    for (const id of ["screens", "network", "charts", "verdict"]) {
      byId(id).classList.toggle("spotlit", this.begun && id === stop.spotlight);
    }
  }

  // Once, as soon as the whole network is there and that viewer plays.
  showViewer({ scene, moment, pause }) {
    if (!this.toShow || scene.trial || pause || moment.viewers[this.toShow]?.state !== "playing") return;
    this.act({ action: "watch", screen: moment.screens.length - 1, viewer: this.toShow });
    this.toShow = null;
  }

  renderResults(stop, { scene, moment }) {
    const results = moment.trials ?? {};
    const isOnTrial = stop.hasTrial && scene.trial?.system === stop.system;
    const waitS = isOnTrial ? Math.max(1, Math.ceil(scene.trial.first_result_s - moment.run_s)) : null;
    const result = stop.hasTrial ? results[stop.system] : null;
    const build = () => (stop.sumsUp ? summaryOf(scene.stops ?? [], results) : resultOf(result, waitS));
    rebuildIfChanged(byId("tour-results"), [stop.key, results, waitS], build);
    document.body.classList.toggle("summing-up", Boolean(stop.sumsUp && byId("tour-results").children.length));
  }
}
