// What the page knows, built from the messages of a live demo or of a recording alike.

const HISTORY_S = 60;
const NEWS_S = 4;

export class State {
  constructor() {
    this.featured = null; // the system that the tour is telling of
    this.reset();
  }

  reset() {
    this.scene = null;
    this.pause = null;
    this.history = [];
  }

  get moment() {
    return this.history.at(-1);
  }

  get news() {
    const latest = this.history.findLast((moment) => moment.news.length);
    return latest && latest.at > this.moment.at - NEWS_S ? latest.news.slice(0, 2).join(". ") : "";
  }

  apply(message) {
    if (message.type === "scene") {
      // A trial is another network, whose viewers only share their names with the scenario's.
      if (this.scene && JSON.stringify(message.trial) !== JSON.stringify(this.scene.trial)) this.history = [];
      this.scene = message;
    }
    this.pause = message.type === "pause" ? message : null;
    if (message.type !== "moment") return;
    this.history.push(message);
    while (this.history[0].at < message.at - HISTORY_S) this.history.shift();
  }
}
