// What the pages with a form share. A form edits rows that are made from the settings, and nothing reaches the
// router's settings until dnsferry's own check has passed it.
"use strict";
"require baseclass";
"require form";
"require view";
"require dnsferry.model as model";
"require dnsferry.parts as parts";
"require dnsferry.router as router";

// A page gives its `title` and `description`, and these methods:
//   read(settings)  Returns the data for a JSONMap.
//   build(map)      Adds the form's sections.
//   write(rows)     Returns the values of the page's options. rows(TYPE) gives the rows of that section type.
const methods = {
  handleSave: null,
  handleSaveApply: null,
  handleReset: null,

  async load() {
    [this.settings, this.service, this.devices] =
      await Promise.all([router.settings(), router.service(), router.devices()]);
  },

  async render() {
    const map = this.map = new form.JSONMap(this.read(this.settings), this.title, this.description);
    map.readonly = !L.hasViewPermission();
    // By itself, a JSONMap may give a new row the name of one that it has.
    const add = map.data.add.bind(map.data);
    let added = 0;
    map.data.add = (config, type) => add(config, type, `added${added++}`);
    this.build(map);
    const node = await map.render();
    // Only what the user changes is sent, so the rest stays as it was written.
    this.unchanged = this.values();
    const actions = this.actions().flatMap((button) => [button, " "]);
    return parts.element("div", {}, ...this.warnings().map((text) => parts.message("warning", "", text)), node,
      this.reminder(node), parts.element("div", { class: "cbi-page-actions" }, ...actions));
  },

  warnings: () => [],

  // A row's dialog has a button Save, which in other pages of LuCI keeps the change on the router.
  reminder(node) {
    const reminder = parts.message("notice", "", _("Your changes are not saved until you apply them."));
    const isPending = () => !this.isLeaving && Object.keys(model.changes(this.unchanged, this.values())).length > 0;
    const draw = () => {
      reminder.style.display = isPending() ? "" : "none";
    };
    draw();
    new MutationObserver(draw).observe(node, { childList: true });
    addEventListener("beforeunload", (event) => isPending() && event.preventDefault());
    return reminder;
  },

  leave(url) {
    this.isLeaving = true;
    location.assign(url ?? location.pathname);
  },

  actions() {
    return [
      parts.button(_("Save & Apply"), "apply", () => this.withChanges((changes) => this.apply(changes))),
      parts.button(_("Reset"), "reset", () => this.leave()),
    ];
  },

  values() {
    return this.write((type) => this.map.data.sections("json", type));
  },

  async withChanges(use) {
    // The map shows which field is wrong.
    const isValid = await this.map.save().then(() => true, () => false);
    if (isValid)
      await use(model.changes(this.unchanged, this.values()));
  },

  async apply(changes, nextUrl) {
    const { code, output } = await parts.watch(_("Applying the settings"),
      (show) => router.apply(changes, this.settings.version[0], show));
    if (code !== 0) {
      await parts.conclude(_("The settings were not applied"), output);
      return;
    }
    await parts.conclude(_("The settings are applied"), output);
    this.leave(nextUrl);
  },
};

return baseclass.extend({
  page: (own) => view.extend({ ...methods, ...own }),

  // Adds a field with these properties. `choices` are [value, text].
  field(section, kind, name, title, description, { choices = [], ...properties } = {}) {
    const option = Object.assign(section.option(kind, name, title, description), properties);
    for (const [value, text = value] of choices)
      option.value(value, kind === form.ListValue ? text : "%h".format(text));
    return option;
  },

  // Adds a table whose rows are edited in a dialog.
  grid(map, type, title, description, addbtntitle) {
    const section = map.section(form.GridSection, type, title, description);
    return Object.assign(section,
      { anonymous: true, addremove: true, nodescriptions: true, addbtntitle, modaltitle: title });
  },

  // A `validate` function that takes an empty value, or one with this pattern.
  matching: (pattern, expected) => (row, value) => !value || pattern.test(value) || expected,

  // The options that a list of names takes.
  listProperties() {
    return {
      placeholder: "https://lists.example/ads.txt",
      validate: this.matching(/^(https?:\/\/\S+|\/.+)$/i, _("Expecting a URL, or the path of a file on the router")),
    };
  },
});
