// The page that says what a device gets for a name and why, and lets the owner allow or block that name.
"use strict";
"require view";
"require dnsferry.model as model";
"require dnsferry.parts as parts";
"require dnsferry.router as router";

const { button, element } = parts;
const TYPES = ["A", "AAAA", "HTTPS", "MX", "TXT"];
const BLOCKS = ["listed", "listed_alias"];

const option = (value, text = value) => element("option", { value }, text);
const select = (id, ...options) => element("select", { id, class: "cbi-input-select" }, ...options);
const labelled = (title, input) => element("div", { class: "cbi-value" },
  element("label", { class: "cbi-value-title", for: input.id }, title),
  element("div", { class: "cbi-value-field" }, input));

// People paste the address of the page that does not work.
const nameIn = (text) => text.trim().replace(/^\w+:\/\/([^/?#]*@)?([^/?#:]*).*/, "$2");

return view.extend({
  handleSave: null,
  handleSaveApply: null,
  handleReset: null,

  load: () => Promise.all([router.settings(), router.service(), router.devices()]),

  render([settings, service, devices]) {
    this.forWhom = select("group", option("", _("for every device")),
      ...model.readGroups(settings).group.map((group) => option(group.name, _("for the group %s").format(group.name))));
    this.forWhom.setAttribute("aria-label", _("For whom"));
    this.isBehind = service.place?.[0] === "behind";
    this.faults = service.fault ?? [];
    this.result = element("div", { "id": "result", "aria-live": "polite" });
    const name = element("input", { id: "name", type: "text", class: "cbi-input-text", placeholder: "shop.example" });
    const type = select("type", ...TYPES.map((each) => option(each)));
    const client = select("client", option("", _("Any device that is in no group")),
      ...devices.map((device) => option(device.address, `${device.name ?? device.mac ?? "?"} (${device.address})`)));
    const ask = button(_("Look up"), "action", () => this.lookUp([nameIn(name.value), type.value, client.value]),
      { writes: false });
    name.addEventListener("keydown", (event) => event.key === "Enter" && ask.click());
    return element("div", {}, element("h2", {}, _("Look up a name")),
      element("div", { class: "cbi-section" }, labelled(_("Name"), name), labelled(_("Type"), type),
        labelled(_("For"), client), labelled("", ask)),
      this.result);
  },

  async lookUp(question, ...said) {
    if (!question[0]) {
      this.result.replaceChildren(parts.message("warning", "", _("Give a name first.")));
      return;
    }
    const { value: report, error } = await router.lookup(...question);
    this.result.replaceChildren(...said, ...this.faults.map((fault) => parts.message("danger", "", fault)),
      ...report ? this.describe(report, question) : [parts.message("warning", "", error)]);
  },

  describe(report, question) {
    const isBlocked = BLOCKS.includes(report.cause);
    const tone = report.culprit || isBlocked ? "warning" : report.rcode === "NOERROR" ? "success" : "notice";
    return [
      parts.message(tone, `${report.name} ${report.type}`, report.sentence,
        !isBlocked && report.reason,
        report.culprit && _("Caused by %s.").format(report.culprit) + ` ${report.remedy}`,
        report.config && parts.output(report.config)),
      parts.output(report.details.join("\n")),
      this.isBehind ? element("p", {}, _("This is what dnsferry answers. dnsmasq stands in front of it, and may " +
        "answer a name itself, or withhold a private address.")) : "",
      this.ruleButtons(report.name, question),
    ];
  },

  ruleButtons(name, question) {
    const act = (action) => async () => {
      const { code, output } = await router.rule(action, name, this.forWhom.value);
      const isClean = code === 0 && !output.includes("Warning:");
      await this.lookUp(question, parts.message(isClean ? "notice" : "warning", "", ...output.split("\n")));
    };
    return parts.buttons(button(_("Allow"), "positive", act("allow")), button(_("Block"), "negative", act("block")),
      button(_("Take back my rule"), "neutral", act("take-back")), this.forWhom.length > 1 && this.forWhom);
  },
});
