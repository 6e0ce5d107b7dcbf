// The page on which the owner names the relay or a resolver, and turns dnsferry on.
"use strict";
"require form";
"require dnsferry.editor as editor";
"require dnsferry.model as model";
"require dnsferry.parts as parts";
"require dnsferry.router as router";

const RESOLVERS = [["quad9", "Quad9"], ["cloudflare", "Cloudflare"], ["google", "Google"]];

return editor.page({
  title: _("Set up dnsferry"),
  description: _("dnsferry asks your own relay, or else a resolver. It is tried before the home depends on it."),

  read({ relay = [], upstream = [], fallback = [] }) {
    return { main: { way: upstream.length && !relay.length ? "resolver" : "relay", upstream, fallback } };
  },

  build(map) {
    const main = map.section(form.NamedSection, "main", "main");
    const [paired] = this.settings.relay ?? [];
    editor.field(main, form.ListValue, "way", _("Ask"), "", {
      widget: "radio", choices: [["relay", _("My own relay")], ["resolver", _("A resolver, directly")]],
    });
    editor.field(main, form.Value, "line", _("The relay's line"), paired
      ? _("Paired with %h. Leave this empty to keep that, or paste another line.").format(paired.split("#")[0])
      : _("Paste the line that the relay printed when you paired. Its token will not be shown again."), {
      placeholder: "relay = https://203.0.113.7:443#pin=…#token=…",
      rmempty: Boolean(paired),
      validate: (row, line) => !line || Boolean(model.relayIn(line)) || _("Expecting a line with https:// in it"),
    }).depends("way", "relay");
    editor.field(main, form.DynamicList, "upstream", _("Resolvers"),
      _("Choose one, or give the URL of another, such as tls://dns.example. They are asked in this order."),
      { choices: RESOLVERS, rmempty: false, retain: true }).depends("way", "resolver");
    editor.field(main, form.DynamicList, "fallback", _("Fallbacks"),
      _("These are asked only while everything above is down. They then see your queries."), { choices: RESOLVERS });
  },

  write(rows) {
    const [{ way, line, upstream = [], fallback = [] }] = rows("main");
    const relays = this.settings.relay ?? [];
    if (way === "resolver")
      return { relay: [], upstream, fallback };
    // Only the first relay is replaced.
    return { relay: line ? [model.relayIn(line), ...relays.slice(1)] : relays, upstream: [], fallback };
  },

  actions() {
    const isOn = this.service.enabled[0] === "on";
    const act = (use) => () => this.withChanges((changes) => use({ ...changes, enabled: ["1"] }));
    return [
      parts.button(_("Check"), "action", act((changes) => this.check(changes))),
      parts.button(isOn ? _("Save & Apply") : _("Save & Turn on"), "apply", act((changes) => this.turnOn(changes))),
    ];
  },

  runCheck(changes) {
    return parts.watch(_("Checking"), (show) => router.check(changes, this.settings.version[0], show));
  },

  async check(changes) {
    const { code, output } = await this.runCheck(changes);
    await parts.conclude(code === 0 ? _("Everything works") : _("The check found a problem"), output);
  },

  async turnOn(changes) {
    const { code, output } = await this.runCheck(changes);
    const mayGoOn = code === 0 || await parts.conclude(_("The check found a problem"),
      `${output}\n${_("If you apply these settings anyway, the home may have no DNS.")}`,
      [_("Apply anyway"), "negative"]);
    if (mayGoOn)
      await this.apply(changes, L.url("admin/services/dnsferry/overview"));
  },
});
