// Keeps the home's groups, offers them in the menus, and puts them into words.
import { theGroups } from "./view.js";

// More would crowd a notice, and comparing them costs the daemon a lookup each.
const SHOWN_MAX = 12;

let groups = [];
let scheduled = [];

export const someGroups = () => groups.slice(0, SHOWN_MAX);

// The daemon judges for a group as if its schedule were on.
export const groupsInWords = (names) =>
  theGroups(names.map((name) => (scheduled.includes(name.toLowerCase()) ? `${name} (at its scheduled times)` : name)));

export const whom = (group) => (group ? groupsInWords([group]) : "every device");

// A choice that is made stays, even if its group has gone: the daemon then refuses it by name.
export function learnGroups(reply) {
  groups = reply.groups;
  scheduled = reply.scheduled.map((name) => name.toLowerCase());
  for (const parent of document.querySelectorAll("optgroup.groups")) {
    const offered = new Set([...parent.children].map((option) => option.value));
    const others = groups.filter((name) => !offered.has(name));
    parent.append(...others.map((name) => new Option(`for ${name}`, name)));
    parent.hidden = !parent.firstChild;
  }
}
