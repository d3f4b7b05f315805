// Numbers in words, and the colours that mean the same all over the page.

// Each set stays apart, and apart from the red of a fault, in all three kinds of colour blindness.
export const VIDEO_COLOUR = "#7d7bfe";
const SCREEN_COLOURS = ["#2cdbff", "#f6c640", "#eb66ac", "#d4fff6", "#27b371", "#8383ff"];
const SYSTEM_COLOURS = ["#f3c120", "#d29df9", "#53c085", "#fdffab", "#61feee"];
const DASHES = ["none", "7 3", "2 3", "10 3 2 3", "4 5"];
const systemColours = new Map();

// A system keeps its colour while others are switched off.
export function systemColour(key) {
  if (!systemColours.has(key)) systemColours.set(key, SYSTEM_COLOURS[systemColours.size % SYSTEM_COLOURS.length]);
  return systemColours.get(key);
}

// The viewers on the screens are called A, B and so on. A screen keeps its letter while one before it is empty.
export function shownViewers({ screens, viewers }) {
  const first = Object.hasOwn(viewers, screens[0]) ? 0 : 1;
  return screens.flatMap((name, screen) => {
    if (!Object.hasOwn(viewers, name)) return [];
    const [viewer, index] = [viewers[name], screen - first];
    const label = viewer.label ?? (viewer.player ? `${name}: ${viewer.player}` : name);
    const [colour, dashes] = [SCREEN_COLOURS, DASHES].map((styles) => styles[index % styles.length]);
    return [{ name, screen, viewer, label, letter: String.fromCharCode(65 + index), colour, dashes }];
  });
}

// What the presenter has done to a link, in a few words each.
export function linkFaults({ limited, lossy = {}, delayed = {} }, link) {
  const [bps, loss, delayS] = [limited, lossy, delayed].map((each) => (Object.hasOwn(each, link) ? each[link] : null));
  return [
    bps !== null && (bps ? `\u2264 ${rate(bps)}` : "outage"),
    loss && `${Math.round(100 * loss)}% lost`,
    delayS && `+${Math.round(1000 * delayS)} ms`,
  ].filter(Boolean);
}

export const rate = (bps) =>
  bps >= 995e3 ? `${(bps / 1e6).toFixed(bps < 1e7 ? 1 : 0)} Mbit/s` : `${Math.round(bps / 1e3)} kbit/s`;

export const seconds = (value) => `${value.toFixed(value < 1 ? 2 : 1)} s`;

export const clock = (value) => `${Math.floor(value / 60)}:${String(Math.floor(value % 60)).padStart(2, "0")}`;

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
