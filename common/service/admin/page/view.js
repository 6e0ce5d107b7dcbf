// Formats figures, and builds the page's elements. A string always becomes text, never markup.

export const byId = (id) => document.getElementById(id);
export const count = (number) => Math.round(number).toLocaleString("en");
export const counted = (number, one, many = `${one}s`) =>
  `${count(number)} ${Math.round(number) === 1 ? one : many}`;
export const queries = (number) => counted(number, "query", "queries");
export const total = (items, key) => items.reduce((sum, item) => sum + item[key], 0);
export const percent = (part, whole) => (whole ? `${count((100 * part) / whole)}%` : "–");
export const millis = (ms) => `${ms < 10 ? ms.toFixed(1) : count(ms)} ms`;
export const weekdayAndTime = new Intl.DateTimeFormat([], { weekday: "short", hour: "numeric", minute: "2-digit" });
export const theGroups = (names) => `the group${names.length > 1 ? "s" : ""} ${names.join(", ")}`;

export function duration(seconds) {
  if (seconds < 120) return counted(seconds, "second");
  if (seconds < 7200) return counted(seconds / 60, "minute");
  return seconds < 172800 ? counted(seconds / 3600, "hour") : counted(seconds / 86400, "day");
}

// Here and below, children and facts that are empty or false are left out.
export function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children.filter(Boolean));
  return node;
}

export const note = (...children) => element("small", "", ...children);
export const row = (...children) => element("li", "spread", ...children);

// A word in a colour, what it is about, and the facts under that.
export const entry = (tone, word, subject, facts, ...more) =>
  element("div", tone, element("b", "", word), " ", subject, note(facts.filter(Boolean).join(" · ")), ...more);

// Replaces only the characters that differ, so that a selection of the others stays.
function patchText(node, text) {
  const old = node.data;
  const most = Math.min(old.length, text.length);
  let start = 0;
  let end = 0;
  while (start < most && old[start] === text[start]) start++;
  while (start + end < most && old.at(-1 - end) === text.at(-1 - end)) end++;
  node.replaceData(start, old.length - start - end, text.slice(start, text.length - end));
}

// Makes `parent` look as if it had these children. It keeps the nodes that it has, and with them
// the focus and the selection. It does not carry handlers over.
export function patch(parent, children) {
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
  children.forEach((child, i) => {
    const fresh = typeof child === "string" ? new Text(child) : child;
    const old = parent.childNodes[i];
    if (!old) {
      parent.append(fresh);
    } else if (old.nodeName !== fresh.nodeName) {
      old.replaceWith(fresh);
    } else if (old instanceof Text) {
      patchText(old, fresh.data);
    } else if (!old.isEqualNode(fresh)) {
      for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
      for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
      patch(old, [...fresh.childNodes]);
    }
  });
}
