// The page for the arrangement with dnsmasq, for validation, and for the lists that hold for every device.
"use strict";
"require form";
"require dnsferry.editor as editor";

const LISTS = ["dnsmasq_instance", "insecure", "rebind_allow", "blocklist", "allowlist"];
const USUAL_PORT = "5053";

const isOn = (text) => ["1", "on", "true", "yes", "enabled"].includes(text);
const isOff = (text) => ["0", "off", "false", "no", "disabled"].includes(text);
const flag = (is) => (is ? "1" : "0");

return editor.page({
  title: _("Settings of dnsferry"),
  description: "",

  read(settings) {
    const {
      enabled: [enabled] = [], take_over_dnsmasq: [takesOver] = [], port: [port] = [USUAL_PORT],
      dnssec: [dnssec] = [], log_queries: [logs] = [], list_refresh: [refresh] = [],
    } = settings;
    const place = isOff(takesOver) ? "beside" : port === "53" ? "instead" : "behind";
    return {
      main: {
        ...Object.fromEntries(LISTS.map((option) => [option, settings[option] ?? []])),
        enabled: flag(isOn(enabled)),
        place,
        port: place === "instead" ? USUAL_PORT : port,
        dnssec: dnssec === "validate" ? dnssec : isOff(dnssec) ? "off" : "on",
        log_queries: flag(isOn(logs)),
        list_refresh: refresh,
        safe_search: flag(settings.safe_search?.includes("all")),
      },
    };
  },

  build(map) {
    const section = (title) => map.section(form.NamedSection, "main", "main", title);
    this.addArrangement(section(_("Arrangement")));
    this.addValidation(section(_("Validation")));
    this.addLists(section(_("Lists for every device")));
  },

  addArrangement(section) {
    editor.field(section, form.Flag, "enabled", _("Turned on"),
      _("While dnsferry is off, dnsmasq works as it did before."), { rmempty: false });
    editor.field(section, form.ListValue, "place", _("dnsferry stands"),
      _("Behind dnsmasq, it gets all but the local names. In dnsmasq's place, it leaves dnsmasq only DHCP."), {
        choices: [
          ["behind", _("behind dnsmasq")],
          ["instead", _("in dnsmasq's place, on port 53")],
          ["beside", _("beside dnsmasq, which is left as it is")],
        ],
      });
    const port = editor.field(section, form.Value, "port", _("Port"), "", {
      datatype: "and(port,min(1))", rmempty: false, retain: true,
      validate: (row, value) => value !== "53" || section.formvalue(row, "place") !== "behind" ||
        _("Behind dnsmasq, port 53 is dnsmasq's"),
    });
    port.depends("place", "behind");
    port.depends("place", "beside");
    const instances = this.service.instance ?? [];
    if (instances.length > 1 || this.settings.dnsmasq_instance) {
      editor.field(section, form.MultiValue, "dnsmasq_instance", _("Instances of dnsmasq"),
        _("Without a choice, it is the first that is enabled."), { choices: instances.map((name) => [name]) });
    }
    editor.field(section, form.Flag, "log_queries", _("Log every query"),
      _("The system log then shows which device has asked for which name."), { rmempty: false });
  },

  addValidation(section) {
    editor.field(section, form.ListValue, "dnssec", _("DNSSEC"),
      _("If signatures are checked here, neither a relay nor a resolver can forge a signed name."), {
        choices: [["validate", _("Check signatures here")], ["on", _("Pass signatures on")], ["off", _("Off")]],
      });
    const zones = { placeholder: "shop.example", validate: editor.matching(/^\S+$/, _("Expecting one zone")) };
    editor.field(section, form.DynamicList, "insecure", _("Zones that are not checked"),
      _("For a site whose signatures are broken."), zones);
    editor.field(section, form.DynamicList, "rebind_allow", _("Zones with private addresses"),
      _("These are exceptions to the protection against DNS rebinding."), zones);
  },

  addLists(section) {
    editor.field(section, form.DynamicList, "blocklist", _("Blocklists"),
      _("A list may be in the format of a hosts file, or of another blocker."), editor.listProperties());
    editor.field(section, form.DynamicList, "allowlist", _("Allowlists"),
      _("These are exceptions to the blocklists."), editor.listProperties());
    editor.field(section, form.Value, "list_refresh", _("Fetch the lists every"), "", {
      placeholder: "24h", validate: editor.matching(/^\d+[smhd]$/, _("Expecting a duration, such as 12h or 2d")),
    });
    editor.field(section, form.Flag, "safe_search", _("Safe search"),
      _("Turns on the filters of Google, YouTube, Bing and DuckDuckGo."), { rmempty: false });
  },

  write(rows) {
    const [main] = rows("main");
    const groups = (this.settings.safe_search ?? []).filter((name) => name !== "all");
    return {
      ...Object.fromEntries([...LISTS, "enabled", "dnssec", "log_queries", "list_refresh"]
        .map((option) => [option, [main[option] ?? []].flat()])),
      take_over_dnsmasq: [flag(main.place !== "beside")],
      port: [main.place === "instead" ? "53" : main.port],
      safe_search: main.safe_search === "1" ? [...groups, "all"] : groups,
    };
  },
});
