// The page for routes and records.
"use strict";
"require form";
"require dnsferry.editor as editor";
"require dnsferry.model as model";

const TYPES = ["A", "AAAA", "CNAME", "MX", "PTR", "SRV", "TXT"];

return editor.page({
  title: _("Routes and records"),
  description: "",

  read: ({ route = [], record = [] }) => ({ route: route.map(model.readRoute), record: record.map(model.readRecord) }),

  build(map) {
    const word = (expected) => ({ rmempty: false, validate: editor.matching(/^[^\s=,]+$/, expected) });
    const routes = editor.grid(map, "route", _("Routes"),
      _("A route sends a zone to its own servers, such as an employer's zone behind a VPN."), _("Add a route"));
    editor.field(routes, form.Value, "zone", _("Zone"), _("A prefix such as 10.8.0.0/16 stands for its reverse zones."),
      { ...word(_("Expecting one zone or prefix")), placeholder: "corp.example" });
    editor.field(routes, form.DynamicList, "servers", _("Servers"), _("Each is an address or a URL."), {
      rmempty: false, placeholder: "10.8.0.53", validate: editor.matching(/^[^\s,]+$/, _("Expecting one server")),
    });

    const records = editor.grid(map, "record", _("Records"),
      _("A record gives a name an answer of your own."), _("Add a record"));
    editor.field(records, form.Value, "name", _("Name"), _("It may start with *. to cover all names below it."),
      { ...word(_("Expecting one name")), placeholder: "nas.example.org" });
    editor.field(records, form.Value, "type", _("Type"), "",
      { ...word(_("Expecting one type")), default: "A", forcewrite: true, choices: TYPES.map((type) => [type]) });
    editor.field(records, form.Value, "data", _("Data"), _("Write it as in a zone file, with text in quotes."),
      { rmempty: false, placeholder: "192.168.1.9" });
    editor.field(records, form.Value, "ttl", _("TTL"), "",
      { placeholder: "30", validate: editor.matching(/^\d\w*$/, _("Expecting a number of seconds")) });
  },

  write: (rows) => ({ route: rows("route").map(model.writeRoute), record: rows("record").map(model.writeRecord) }),
});
