// The page for groups of devices, and for their schedules.
"use strict";
"require form";
"require dnsferry.editor as editor";
"require dnsferry.model as model";

const TIME = /^(([01]?\d|2[0-3]):[0-5]\d|24:00)$/;

return editor.page({
  title: _("Groups of devices"),
  description: _("A group's devices get its lists on top of those for every device."),

  read(settings) {
    const { others, ...rows } = model.readGroups(settings);
    this.others = others;
    return rows;
  },

  warnings() {
    return (this.service.note ?? []).filter((note) => note.startsWith("groups "));
  },

  build(map) {
    this.addGroups(editor.grid(map, "group", _("Groups"), "", _("Add a group")));
    this.addSchedules(editor.grid(map, "schedule", _("Schedules"),
      _("A group that has a schedule counts only at those times, in the router's time zone (%h).")
        .format(this.service.time_zone[0].replace(":/usr/share/zoneinfo/", "")), _("Add a schedule")));
  },

  groups() {
    return this.map.data.sections("json", "group");
  },

  addGroups(section) {
    const isTaken = (row, name) =>
      this.groups().some((group) => group[".name"] !== row && group.name?.toLowerCase() === name.toLowerCase());
    editor.field(section, form.Value, "name", _("Name"), "", {
      rmempty: false,
      validate: (row, name) => (isTaken(row, name) || name === "all" ? _("This name is taken")
        : editor.matching(/^[\w-]{1,31}$/, _("Expecting up to 31 letters, digits, - and _"))(row, name)),
      // The names that were allowed or blocked for a saved group are stored under its name.
      renderWidget(row, ...rest) {
        this.readonly = this.map.readonly || !row.startsWith("added");
        return form.Value.prototype.renderWidget.call(this, row, ...rest);
      },
    });
    // A device is stored by its MAC, which holds when its address or its name changes.
    const devices = new Map(this.devices.filter(({ mac }) => mac).reverse().map((device) => [device.mac, device]));
    editor.field(section, form.DynamicList, "members", _("Devices"),
      _("Choose from the DHCP leases, or give an address, a prefix, a MAC or a device's name."), {
        rmempty: false,
        choices: [...devices.values()].map(({ mac, name, address }) => [mac, `${name ?? mac} (${address})`]),
        validate: editor.matching(/^[\w.:/-]+$/, _("Expecting one address, prefix, MAC or name")),
        textvalue(row) {
          const names = L.toArray(this.cfgvalue(row)).map((id) => devices.get(id.toLowerCase())?.name ?? id);
          return "%h".format(names.join(", "));
        },
      });
    editor.field(section, form.DynamicList, "group_blocklist", _("Blocklists"), "", editor.listProperties());
    editor.field(section, form.DynamicList, "group_allowlist", _("Allowlists"), "",
      { ...editor.listProperties(), modalonly: true });
    editor.field(section, form.Flag, "safe_search", _("Safe search"));
    editor.field(section, form.Flag, "own_blocklists_only", _("Only its own blocklists"),
      _("The lists for every device then block nothing for this group."), { modalonly: true });
    editor.field(section, form.Flag, "unfiltered", _("Unfiltered"), _("Nothing is blocked for this group."));
  },

  addSchedules(section) {
    const page = this;
    const groupOf = (row) => this.map.data.get("json", this.map.data.get("json", row, "group"));
    // A schedule goes with its group.
    section.filter = (row) => Boolean(groupOf(row));
    editor.field(section, form.ListValue, "group", _("Group"), "", {
      rmempty: false,
      validate: (row, value) => Boolean(value) || _("Add a group first"),
      textvalue: (row) => "%h".format(groupOf(row).name),
      renderWidget(...all) {
        this.keylist = page.groups().map((group) => group[".name"]);
        this.vallist = page.groups().map((group) => group.name);
        return form.ListValue.prototype.renderWidget.apply(this, all);
      },
    });
    editor.field(section, form.MultiValue, "days", _("Days"), _("These are the days on which the time starts."), {
      placeholder: _("every day"),
      choices: model.DAYS.map((day) => [day]),
      textvalue(row) {
        return "%h".format(L.toArray(this.cfgvalue(row)).join(", ") || _("every day"));
      },
    });
    const time = (other, placeholder) => ({
      placeholder,
      validate(row, value) {
        if (!value)
          return !this.section.formvalue(row, other) || _("Give both times, or neither");
        return TIME.test(value) || _("Expecting a time, such as %s").format(placeholder);
      },
      onchange(event, row) {
        this.section.getOption(other).triggerValidation(row);
      },
    });
    editor.field(section, form.Value, "from", _("From"), _("Leave out both times to mean whole days."),
      time("to", "21:00"));
    editor.field(section, form.Value, "to", _("Until"), "", time("from", "07:00"));
  },

  write(rows) {
    return model.writeGroups({ group: rows("group"), schedule: rows("schedule"), others: this.others });
  },
});
