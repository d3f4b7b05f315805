// What the tour says at each stop, for people who know no networking. Each system brings its own.

import { rate, seconds, shownViewers } from "demo/words";

function howViewerIs(shown) {
  if (!shown) return "";
  const { letter, viewer } = shown;
  if (viewer.state === "stalled") return `Viewer ${letter} is frozen, waiting for more video.`;
  if (viewer.latency_s === null) return "";
  return `Viewer ${letter} gets ${rate(viewer.bitrate_bps)}, ${seconds(viewer.latency_s)} behind live.`;
}

function whoLeads(shown) {
  const nameOf = ({ name, viewer }) => viewer.label ?? name;
  const playing = shown.filter(({ viewer }) => viewer.latency_s !== null);
  const [first] = playing.sort((one, other) => one.viewer.latency_s - other.viewer.latency_s);
  const frozen = shown.filter(({ viewer }) => viewer.state === "stalled").map(nameOf);
  const leader = first ? `Nearest to live: ${nameOf(first)}, at ${seconds(first.viewer.latency_s)}.` : "";
  return `${leader} ${frozen.length ? `Frozen: ${frozen.join(", ")}.` : ""}`.trim();
}

function* troubles(shown) {
  const now = howViewerIs(shown[0]);
  yield {
    key: "weaken",
    title: "When the signal is weak",
    text: `A weak signal carries less. So the phone makes do with a simpler version of the video, and within a few
      seconds its picture turns softer. It may stutter as well, and a 360° viewer keeps doing so.`,
    offer: "Weaken viewer A's signal",
    spotlight: "charts",
    now,
  };
  yield {
    key: "choke",
    title: "When it is nearly gone",
    text: `A phone keeps a few seconds of video in reserve. If even the simplest version cannot get through, the reserve
      runs out and the picture freezes. A larger reserve is safer, but further behind live.`,
    offer: "Take viewer A's signal away",
    spotlight: "charts",
    now,
  };
  yield {
    key: "cut",
    title: "When a cable is cut",
    text: `The network's controller notices a broken link at once, and sends the video another way if there is one. The
      phones play from their reserve meanwhile. A viewer whose only connection is cut has to wait.`,
    offer: "Cut a link that is in use",
    spotlight: "network",
    now: howViewerIs(shown.at(-1)),
  };
}

const HEATS = {
  weaken: ["When the signal is weak", "Weaken every signal"],
  lose: ["When packets are lost", "Lose packets on every link"],
  delay: ["When the way is long", "Add delay to every link"],
  cut: ["When the signal goes", "Cut every link"],
};
const HINTS = {
  weaken: "See who steps down in quality soonest, and who freezes first.",
  lose: "Waiting for what was lost costs time; going on without it costs pictures.",
  delay: "One that must ask for each piece may pay for the distance more than once.",
  cut: "A larger reserve plays on for longer. Put it right, and see who is back first.",
};

function* heats(shown) {
  for (const [key, [title, offer]] of Object.entries(HEATS)) {
    const text = `Every viewer gets the same pictures, and meets the same trouble at the same moment. ${HINTS[key]}`;
    yield { key, title, text, offer, spotlight: "screens", now: whoLeads(shown) };
  }
}

function* systems(scene, moment, isLive) {
  for (const { key, title, story, trouble, closeup } of scene.stops ?? scene.systems) {
    const isOnTrial = scene.trial?.system === key;
    const isOff = !scene.trial && !scene.systems.some((each) => each.key === key);
    yield {
      key: `system-${key}`,
      title,
      text: isOnTrial ? trouble : story,
      system: key,
      hasTrial: Boolean(trouble),
      spotlight: isOnTrial ? "screens" : "network",
      now: isOnTrial ? "" : isOff ? "It is switched off." : moment.status[key],
      ...(trouble || !isLive ? {} : { key: `kill-${key}`, offer: moment.offers?.[`kill-${key}`]?.label }),
    };
    if (closeup && isLive) {
      const now = isOff ? "It is switched off." : moment.status[key];
      yield { ...closeup, key: `closeup-${key}`, system: key, spotlight: "screens", now };
    }
  }
}

// The same stops whichever systems are on. `main` is the last scene that was not a trial's.
export function* stops({ scene, moment }, main, isLive) {
  const shown = shownViewers(moment);
  const hasCamera = moment.screens[0] && shown[0]?.screen !== 0;
  const opening = hasCamera ? "The first picture is what a camera sees now. The others are" : "The pictures are";
  yield {
    key: "start",
    title: "Live is never quite live",
    text: `${opening} what has really reached viewers' phones, across a whole network built inside one computer.
      The clock in each one's corner tells when it was filmed.`,
    spotlight: "screens",
  };
  yield {
    key: "map",
    title: "The way to the viewer",
    text: `Video is cut into small packets, which flow along the lines like cars on roads. A thicker line carries
      more, and a red one is jammed. Choose anything on the map to see what it is${isLive ? ", or to break it" : ""}.`,
    spotlight: "network",
  };
  yield* main.race ? heats(shown) : troubles(shown);
  yield* systems(scene, moment, isLive);
  if (isLive && !main.race) {
    const watching = Object.values(moment.viewers).filter(({ state }) => state !== "left").length;
    yield {
      key: "add",
      title: "When more people tune in",
      text: "Each new viewer is a real program with a connection of its own. Choose one on the map to see its screen.",
      offer: "Add 2 viewers",
      spotlight: "network",
      now: `${watching} viewers are watching.`,
      lasts: true,
    };
  }
  yield {
    key: "trust",
    title: "Can you trust this?",
    text: `The packets are real, the pictures are decoded from them, and every figure is measured. The
      computer also checks that it is keeping up. If it is not, the sign at the top says so.`,
    spotlight: "verdict",
  };
  const hasTrials = scene.stops?.some(({ trouble }) => trouble);
  yield {
    key: "end",
    title: "To sum up",
    text: hasTrials
      ? "Each system answers one kind of trouble, at a price. Where that trouble is absent, only the price is left."
      : "Being nearer to live leaves less in reserve for a bad moment. Which is best depends on the network.",
    sumsUp: true,
    now: hasTrials ? "" : main.race ? whoLeads(shown) : howViewerIs(shown[0]),
  };
}
