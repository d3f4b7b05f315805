// The guided tour, for people who know no networking. Each system brings its own stop.

import { byId, setText } from "demo/dom";
import { rate, seconds, shownViewers } from "demo/words";

function howViewerIs(shown) {
  if (!shown) return "";
  const { letter, viewer } = shown;
  if (viewer.state === "stalled") return `Viewer ${letter} is frozen, waiting for more video.`;
  if (viewer.latency_s === null) return "";
  return `Viewer ${letter} gets ${rate(viewer.bitrate_bps)}, ${seconds(viewer.latency_s)} behind live.`;
}

function* stops({ scene, moment }, isLive) {
  const [shown, offers] = [shownViewers(moment), moment.offers ?? {}];
  const now = howViewerIs(shown[0]);
  const hasCamera = moment.screens[0] && shown[0]?.screen !== 0;
  const opening = hasCamera ? "On the left is what a camera sees this instant. Beside it is" : "Above is";
  yield {
    title: "Live is never quite live",
    text: `${opening} what has really reached viewers' phones, across a whole network built inside one computer.
      The little squares in each picture's corner are a clock, which tells how late it is.`,
    spotlight: "screens",
    now,
  };
  yield {
    title: "The way to the viewer",
    text: `Video is cut into small packets, which flow from left to right like cars on roads. A thicker line carries
      more, and a red one is jammed. Click anything on the map to see what it is${isLive ? ", or to break it" : ""}.`,
    spotlight: "network",
  };
  yield {
    title: "When the signal is weak",
    text: `A weak signal carries less. Rather than stop, the phone asks for a simpler version of the video. Within a few
      seconds its picture turns softer and plays on, perhaps after a stutter.`,
    offer: ["weaken", "Weaken viewer A's signal"],
    spotlight: "charts",
    now,
  };
  yield {
    title: "When it is nearly gone",
    text: `A phone keeps a few seconds of video in reserve. If even the simplest version cannot get through, the reserve
      runs out and the picture freezes. A larger reserve is safer, but further behind live.`,
    offer: ["choke", "Take viewer A's signal away"],
    spotlight: "charts",
    now,
  };
  yield {
    title: "When a cable is cut",
    text: `The network's controller notices a broken link at once, and sends the video another way if there is one. The
      phones play from their reserve meanwhile. A viewer whose only connection is cut has to wait.`,
    offer: ["cut", "Cut a link that is in use"],
    spotlight: "network",
    now: howViewerIs(shown.at(-1)),
  };
  for (const { key, title, story } of scene.systems) {
    const offer = [`kill-${key}`, `${offers[`kill-${key}`]?.label} that is in use`];
    yield { title, text: story, offer, spotlight: "network", now: moment.status[key], system: key };
  }
  if (offers.add && isLive) {
    yield {
      title: "When more people tune in",
      text: "Each new viewer is a real program with a connection of its own. Click one on the map to see its screen.",
      offer: ["add", offers.add.label],
      spotlight: "network",
      now: `${Object.values(moment.viewers).filter(({ state }) => state !== "left").length} viewers are watching.`,
      lasts: true,
    };
  }
  yield {
    title: "Can you trust this?",
    text: `The packets are real, the pictures are decoded from them, and every figure is measured. The
      computer also checks that it is keeping up. If it is not, the sign at the top right says so.`,
    spotlight: "verdict",
  };
}

export class Tour {
  constructor(state, act, renderPage) {
    Object.assign(this, { state, act, renderPage, index: 0, begun: false, broke: false });
    byId("tour-back").onclick = () => this.move(-1);
    byId("tour-next").onclick = () => this.move(1);
    byId("tour-action").onclick = () => this.press();
  }

  // Each stop starts from a network in good order.
  move(steps) {
    if (this.broke) this.act({ action: "repair" });
    Object.assign(this, { index: (this.index + steps + this.count) % this.count, begun: true, broke: false });
    if (this.state.moment) this.render(this.state);
    this.renderPage();
  }

  press() {
    if (this.index === 0) return this.move(1);
    this.act(this.broke ? { action: "repair" } : this.offer.request);
    this.broke = !this.broke && !this.stop.lasts;
    this.render(this.state);
  }

  render(state) {
    const all = [...stops(state, Boolean(this.act))];
    this.count = all.length;
    this.index = Math.min(this.index, all.length - 1);
    const { title, text, now, spotlight, offer: [name, label] = [] } = (this.stop = all[this.index]);
    state.featured = this.stop.system;
    this.offer = this.act && state.moment.offers?.[name];
    setText(byId("tour-count"), `Guided tour · ${this.index + 1} of ${all.length}`);
    setText(byId("tour-title"), title);
    setText(byId("tour-text"), text);
    setText(byId("tour-now"), this.index ? (now ?? "") : "");
    const button = byId("tour-action");
    button.hidden = this.index > 0 && !this.offer;
    button.disabled = this.index > 0 && !this.broke && !this.offer?.request;
    setText(button, this.index === 0 ? "Take the tour" : this.broke ? "Put it right again" : (label ?? ""));
    for (const id of ["screens", "network", "charts", "verdict"]) {
      byId(id).classList.toggle("spotlit", this.begun && id === spotlight);
    }
  }
}
