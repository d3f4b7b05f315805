// The screens: the camera's picture, and what viewers really have on theirs.

import { byId, html, rebuildIfChanged, setClasses, setText } from "demo/dom";
import { rate, seconds, shownViewers } from "demo/words";

const USUAL_SCREENS = 3;
const MOST_ACROSS = 7;

export class Screens {
  // With `stills`, the pictures are a few that a run saved, and the camera's are missing.
  constructor(act, stills) {
    this.figures = [];
    this.agents = [];
    this.latest = new Map();
    this.decoding = new Set();
    Object.assign(this, { act, stills });
    this.provide(USUAL_SCREENS);
  }

  provide(count) {
    for (const figure of this.figures.splice(count)) figure.remove();
    for (let screen = this.figures.length; screen < count; screen++) {
      const figure = document.importNode(byId("screen").content.firstElementChild, true);
      const select = figure.querySelector("select");
      select.onchange = () => this.act({ action: "watch", screen, viewer: select.value });
      this.figures.push(byId("screens").appendChild(figure));
    }
    document.body.classList.toggle("many-screens", count > USUAL_SCREENS);
    byId("screens").style.setProperty("--across", Math.ceil(count / Math.ceil(count / MOST_ACROSS)));
  }

  // A browser that cannot keep up leaves pictures out, and so never falls behind.
  async decode(agent, jpeg) {
    if (this.decoding.has(agent)) return;
    this.decoding.add(agent);
    const picture = await createImageBitmap(new Blob([jpeg], { type: "image/jpeg" })).catch(() => null);
    this.decoding.delete(agent);
    if (!picture) return;
    this.latest.get(agent)?.close?.();
    this.show(agent, picture);
  }

  show(agent, picture) {
    this.latest.set(agent, picture);
    this.draw(this.agents.indexOf(agent));
  }

  forget(agent) {
    if (this.latest.delete(agent)) this.draw(this.agents.indexOf(agent));
  }

  draw(screen) {
    if (screen < 0) return;
    const canvas = this.figures[screen].querySelector("canvas");
    const picture = this.latest.get(this.agents[screen]);
    const [width, height] = [picture?.videoWidth ?? picture?.width ?? 1, picture?.videoHeight ?? picture?.height ?? 1];
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    if (picture) canvas.getContext("2d").drawImage(picture, 0, 0);
  }

  render({ scene, moment }) {
    const [before, shown] = [this.agents, shownViewers(moment)];
    const canChoose = this.act && !scene.trial && !scene.race;
    this.agents = moment.screens;
    this.provide(this.agents.length);
    this.figures.forEach((figure, screen) => {
      const [agent, watching] = [this.agents[screen], shown.find((each) => each.screen === screen)];
      const state = watching?.viewer.state;
      if (agent !== before[screen]) this.draw(screen);
      setClasses(figure, { empty: !agent, camera: !watching, stalled: state === "stalled", left: state === "left" });
      setClasses(figure, { joining: state === "joining" });
      figure.style.setProperty("--colour", watching?.colour ?? "#fff");
      const texts = watching ? this.viewerTexts(watching) : this.cameraTexts(agent, scene.trial && screen === 0);
      for (const part of [
        ".notice",
        ".badge",
        ".who b",
        ".who small",
        ".claim",
        ".quality b",
        ".quality small",
        ".delay b",
        ".delay small",
      ]) {
        setText(figure.querySelector(part), texts[part] ?? "");
      }
      this.listViewers(figure.querySelector("select"), canChoose && watching ? moment : null, agent);
    });
  }

  cameraTexts(agent, lacksCamera) {
    if (!agent && lacksCamera && this.agents[2]) return { ".notice": "No camera: this video was prepared ahead" };
    if (!agent) return { ".notice": "Waiting for a viewer" };
    return {
      ".notice": this.stills ? "This run kept no pictures from the camera" : "",
      ".who b": "The camera",
      ".who small": "what is happening now",
    };
  }

  viewerTexts({ label, letter, viewer }) {
    const frozen = `Frozen for ${Math.max(1, Math.ceil(viewer.stalled_s))} s`;
    const notices = { joining: "Tuning in…", stalled: frozen, left: "Has left" };
    const count = viewer.stalls === 1 ? "1 freeze" : `${viewer.stalls || "no"} freezes`;
    const freezes = viewer.frozen_s ? `${count}, ${viewer.frozen_s.toFixed(1)} s in all` : count;
    return {
      ".notice": notices[viewer.state],
      ".badge": letter,
      ".who b": label,
      ".who small": this.stills ? `a still; ${freezes}` : freezes,
      ".quality b": viewer.bitrate_bps ? rate(viewer.bitrate_bps) : "–",
      ".quality small": "quality",
      ".delay b": viewer.latency_s === null ? "–" : seconds(viewer.latency_s),
      ".delay small": "behind live",
      ".claim": viewer.claimed_s ? `Player says ${seconds(viewer.claimed_s)}` : "",
    };
  }

  listViewers(select, moment, chosen) {
    select.hidden = !moment;
    const options = Object.entries(moment?.viewers ?? {})
      .filter(([, viewer]) => viewer.state !== "left")
      .map(([name, { label = name, decodes }]) => [name, decodes ? label : `${label} (plays without pictures)`])
      .sort(([, first], [, second]) => first.localeCompare(second, "en", { numeric: true }));
    rebuildIfChanged(select, options, () => options.map(([value, text]) => html("option", { value }, text)));
    // After a refusal too, it names the viewer who is really there.
    if (moment && select.value !== chosen) select.value = chosen;
  }
}
