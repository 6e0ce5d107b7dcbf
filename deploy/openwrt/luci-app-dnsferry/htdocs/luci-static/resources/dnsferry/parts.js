// The pieces that the pages are built from.
"use strict";
"require baseclass";
"require ui";

/* global E */

// LuCI's E() takes a lone string for markup. Names come from the network, so all text goes through here.
const element = (tag, attributes, ...children) => E(tag, attributes, children.filter((child) => child || child === 0));

// It shows a spinner until the promise of `press` has settled, and any error that this ends with.
function button(label, style, press, { writes = true } = {}) {
  const handle = async (event) => {
    try {
      await press(event);
    } catch (error) {
      ui.addNotification(null, element("p", {}, error.message), "error");
    }
  };
  return element("button", {
    class: `cbi-button cbi-button-${style}`,
    click: ui.createHandlerFn(null, handle),
    disabled: (writes && !L.hasViewPermission()) || null,
  }, label);
}

const buttons = (...all) =>
  element("div", { style: "display: flex; flex-wrap: wrap; gap: .5em; margin: .5em 0" }, ...all);
const output = (text) => element("pre", { style: "white-space: pre-wrap; overflow-wrap: anywhere" }, text.trim());

// `tone` is success, notice, warning or danger.
const message = (tone, headline, ...lines) => element("div",
  { class: `alert-message ${tone}`, style: "overflow-wrap: anywhere" },
  headline && element("h4", {}, headline),
  ...lines.filter(Boolean).map((line) => (typeof line === "string" ? element("p", {}, line) : line)));

return baseclass.extend({
  element, button, buttons, output, message,

  section: (title, ...children) => element("div", { class: "cbi-section" }, element("h3", {}, title), ...children),

  table: (titles, rows) => element("table", { class: "table" },
    titles && element("tr", { class: "tr table-titles" },
      ...titles.map((title) => element("th", { class: "th" }, title))),
    ...rows.map((cells) => element("tr", { class: "tr" }, ...cells.map((cell, column) => element("td",
      { "class": "td", "style": "overflow-wrap: anywhere", "data-title": titles?.[column] }, cell))))),

  // Shows a job of router.js in a dialog while it runs, and resolves to its answer. The dialog stays open.
  async watch(title, start) {
    const progress = element("div", {});
    ui.showModal(title, [element("p", { class: "spinning" }, _("This can take a minute.")), progress]);
    const show = (text) => progress.replaceChildren(text.trim() && output(text));
    return start(show).catch((error) => ({
      code: 1, output: _("The router does not answer, so the result is not known: %s").format(error.message),
    }));
  },

  // Shows how a job has ended. `choices` are [label, style] of buttons, and it resolves to the pressed one's index.
  conclude: (title, text, ...choices) => new Promise((resolve) => {
    const choose = (index) => () => {
      ui.hideModal();
      resolve(index);
    };
    const all = [[_("Close"), "neutral"], ...choices]
      .map(([label, style], index) => button(label, style, choose(index), { writes: false }));
    ui.showModal(title, [text.trim() ? output(text) : "", buttons(...all)]);
    all[0].focus();
  }),
});
