// Runs what a button does, and shows the result in the notice at the bottom of the window.
//
// A press must never reach another button than the one it was aimed at. So the notice lies above
// the page, and moves nothing. A button ignores presses for a moment after it has appeared, and
// after it was pressed. And a notice that is closed still catches presses for that moment.
import { SessionEnded } from "./api.js";
import { byId, element } from "./view.js";

const MOMENT_MS = 500;

const notice = byId("notice");
let opener; // The element outside the notice that had the focus last.
let latestAction = 0;
let closingTimer;

function hold(node) {
  node.toggleAttribute("data-held", true);
  setTimeout(() => node.removeAttribute("data-held"), MOMENT_MS);
  return node;
}

export const button = (label, onclick) => hold(Object.assign(element("button", "", label), { onclick }));

function close() {
  if (notice.contains(document.activeElement)) opener?.focus({ preventScroll: true });
  notice.className = "closing";
  byId("notice-text").replaceChildren();
  byId("choices").replaceChildren();
  clearTimeout(closingTimer);
  closingTimer = setTimeout(() => (notice.hidden = true), MOMENT_MS);
}

// `choices` has a label and an action for each button.
function show({ tone = "good", headline, body = [], choices = [] }) {
  if (byId("choices").contains(document.activeElement)) notice.focus({ preventScroll: true });
  clearTimeout(closingTimer);
  Object.assign(notice, { hidden: false, className: tone });
  document.body.classList.add("has-notice");
  byId("notice-text").replaceChildren(element("h3", "", headline), ...body.filter(Boolean));
  byId("choices").replaceChildren(...choices.map(([label, action]) => button(label, () => act(action))));
}

// `action` returns what show() takes. If a later action has the notice by then, it keeps its
// buttons, and the earlier one only adds its headline.
export async function act(action, headline = "Working…") {
  const number = ++latestAction;
  if (!notice.contains(document.activeElement)) opener = document.activeElement;
  show({ tone: "quiet", headline });
  let result;
  try {
    result = await action();
  } catch (error) {
    if (error instanceof SessionEnded) return;
    result = { tone: "bad", headline: `That did not work: ${error.message}.` };
  }
  if (number === latestAction || !byId("notice-text").firstChild) show(result);
  else if (!result.isQuestion) byId("notice-text").prepend(element("h3", result.tone ?? "good", result.headline));
}

addEventListener("click", (event) => {
  const pressed = event.target.closest("button");
  if (!pressed) return;
  // The Enter key in a form's field presses a button that nobody has aimed at.
  if (!event.detail && document.activeElement !== pressed) return;
  if (event.detail > 1 || pressed.matches("[data-held], [aria-disabled=true]")) {
    event.preventDefault();
    event.stopPropagation();
  } else {
    hold(pressed);
  }
}, true);

addEventListener("keydown", (event) => {
  if (event.repeat && event.key === "Enter") event.preventDefault();
  if (notice.hidden) return;
  if (event.key === "Escape") close();
  if (event.key === "Tab" && !event.shiftKey && event.target === opener && !notice.matches(".closing")) {
    event.preventDefault();
    notice.querySelector("button").focus();
  }
});

byId("close").onclick = close;
addEventListener("hashchange", close);
addEventListener("signed-out", close);
