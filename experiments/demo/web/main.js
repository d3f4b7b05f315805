// Joins the parts of the page to a live demo, or to the recording that the page holds.

import { Card } from "demo/card";
import { Charts } from "demo/charts";
import { Controls } from "demo/controls";
import { byId, setText } from "demo/dom";
import { follow, offerRecording, send } from "demo/live";
import { NetworkMap } from "demo/map";
import { Replay } from "demo/replay";
import { Screens } from "demo/screens";
import { Sphere } from "demo/sphere";
import { State } from "demo/state";
import { Tour } from "demo/tour";

const COMPLAINT_MS = 4000;

const recording = JSON.parse(byId("recording")?.textContent ?? "null");
const state = new State();
const act = recording ? null : async (request) => complain(await send(request));
const screens = new Screens(act, recording?.stills.length > 0);
const card = new Card(state, act);
const map = new NetworkMap((...where) => card.open(...where));
const [sphere, tour] = [new Sphere(screens, act), new Tour(state, act, render)];
const parts = [new Controls(state, act), screens, sphere, tour, map, card, new Charts()];
let complaint = null;
let due = false;

function complain(text) {
  if (text) complaint = { text, untilMs: performance.now() + COMPLAINT_MS };
  render();
}

function draw() {
  due = false;
  const isReady = state.scene && state.moment;
  byId("curtain").hidden = Boolean(isReady && !state.pause);
  byId("curtain").classList.toggle("final", Boolean(state.pause?.final));
  if (state.pause) setText(byId("curtain").querySelector("p"), state.pause.text + (state.pause.final ? "" : "…"));
  if (!isReady) return;
  setText(byId("news"), complaint?.untilMs > performance.now() ? complaint.text : state.news);
  for (const part of parts) part.render(state);
}

// Many messages may come at once, and a hidden tab need draw none of them.
function render() {
  if (!due) requestAnimationFrame(draw);
  due = true;
}

addEventListener("resize", render);
document.body.classList.toggle("replay", Boolean(recording));
setText(byId("mode"), recording ? "Replay" : "Live");
if (recording) {
  new Replay(recording, state, screens, render);
} else {
  follow(state, screens, render);
  offerRecording(complain);
}
