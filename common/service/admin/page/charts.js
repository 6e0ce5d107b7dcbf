// Draws bar charts of the history, and reads out the bar that is pointed at or chosen by key.
import { byId, element, note, total, weekdayAndTime } from "./view.js";

export const HOUR = { bars: 60, seconds: 60, start: "1 h ago" };
export const DAY = { bars: 48, seconds: 1800, start: "24 h ago" };
export const WEEK = { bars: 84, seconds: 7200, start: "7 days ago" };

const models = new Map();
let chosenBar;

function shape(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

// The last of `periods` is under way, and the very first period began `age` seconds ago. `layers`
// turns a period into a height for each tone; they are stacked, the first at the bottom. `scale`
// puts a height into words, and `describe` a period.
export function chart(name, { span, periods, age, layers, scale, describe }) {
  const stacks = periods.map((period) => Object.entries(layers(period)).filter(([, value]) => value));
  const top = Math.max(1, ...stacks.map((stack) => total(stack, 1)));
  const svg = shape("svg", {
    viewBox: `0 0 ${span.bars} 100`, preserveAspectRatio: "none", role: "img", tabindex: 0, "data-name": name,
    "aria-label": `From ${span.start} until now, up to ${scale(top)}. The arrow keys read out each bar.`,
  });
  stacks.forEach((stack, i) => {
    let y = 100;
    for (const [tone, value] of stack) {
      const height = Math.max(1, (100 * value) / top);
      y -= height;
      svg.append(shape("rect", { x: span.bars - periods.length + i, y, width: 0.8, height, class: tone }));
    }
  });
  models.set(name, { span, periods, describe, lastBeganAt: Date.now() - 1000 * (age % span.seconds) });
  return [svg, element("div", "spread axis", note(span.start), note(`up to ${scale(top)}`), note("now"))];
}

// `choose` is given the number of bars, and returns one of them.
function readOut(svg, choose) {
  const model = models.get(svg.dataset?.name);
  byId("marker").hidden = !model;
  if (!model) return;
  const { span, periods, describe, lastBeganAt } = model;
  chosenBar = Math.max(0, Math.min(span.bars - 1, Math.floor(choose(span.bars))));
  const back = span.bars - 1 - chosenBar;
  const period = periods.at(-1 - back);
  const beganAt = lastBeganAt - 1000 * span.seconds * back;
  byId("readout").replaceChildren(
    element("b", "", weekdayAndTime.formatRange(beganAt, Math.min(Date.now(), beganAt + 1000 * span.seconds))),
    element("p", "", period ? describe(period) : "Nothing was recorded."));

  const box = svg.getBoundingClientRect();
  const width = box.width / span.bars;
  const left = box.left + chosenBar * width;
  Object.assign(byId("marker").style, {
    left: `${left + scrollX}px`, top: `${box.top + scrollY}px`, width: `${width}px`, height: `${box.height}px`,
  });
  const room = document.documentElement.clientWidth - byId("readout").offsetWidth - 8;
  byId("readout").style.left = `${Math.max(8, Math.min(room, left - 60)) - left}px`;
}

function point({ target, clientX }) {
  const svg = target.closest?.("svg") ?? target;
  readOut(svg, (bars) => {
    const box = svg.getBoundingClientRect();
    return (bars * (clientX - box.left)) / box.width;
  });
}

addEventListener("pointermove", point);
addEventListener("pointerdown", point);
addEventListener("hashchange", () => readOut(document));
addEventListener("keyup", ({ key, target }) => key === "Tab" && readOut(target, (bars) => bars - 1));
addEventListener("keydown", ({ key, target }) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (step) readOut(target, (bars) => (chosenBar ?? bars) + step);
});
