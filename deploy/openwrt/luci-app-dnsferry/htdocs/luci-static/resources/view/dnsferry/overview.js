// The page that says whether DNS works, with the daemon's paths, lists and counts.
"use strict";
"require poll";
"require view";
"require dnsferry.parts as parts";
"require dnsferry.router as router";
"require dnsferry.verdict as verdict";

const { button, element, message, section, table } = parts;
const POLL_S = 5;
// To check on dnsmasq, the router reads all of its files.
const POLLS_PER_SERVICE_CHECK = 4;

const count = (number) => Math.round(number).toLocaleString();

function duration(seconds) {
  if (seconds >= 48 * 3600)
    return _("%d days").format(seconds / 86400);
  if (seconds >= 2 * 3600)
    return _("%d hours").format(seconds / 3600);
  return seconds >= 120 ? _("%d minutes").format(seconds / 60) : _("%d s").format(seconds);
}

function pathsTable({ upstreams }) {
  const state = (path) => ({
    up: _("Works, in %.1f ms").format(path.latency_ms),
    down: _("Down for %s: %s").format(duration(path.down_s), path.reason),
  }[path.state] ?? _("Not yet tried"));
  return table([_("Server"), _("Role"), _("State"), _("Answers"), _("Failures")], upstreams.map((path) => [
    path.url, path.role === "route" ? _("route for %s").format(path.zone) : path.role, state(path),
    count(path.answers), count(path.failures),
  ]));
}

function listsTable({ lists, lists_not_shown: more }) {
  if (lists.length === 0)
    return element("p", {}, _("There are no lists."));
  return element("div", {}, table([_("List"), _("Role"), _("Rules"), _("Age"), _("State")], lists.map((list) => [
    list.path, list.groups ? _("%s for %s").format(list.role, list.groups.join(", ")) : list.role,
    count(list.names + list.patterns), list.age_s === null ? "" : duration(list.age_s),
    list.problem || (list.unusable_lines ? _("In use; lines skipped: %d").format(list.unusable_lines) : _("In use")),
  ])), more > 0 && element("p", {}, _("%d more lists are not shown.").format(more)));
}

function countsTable({ queries, cache, verdicts, uptime_s: uptime, version }) {
  return table(null, [
    [_("Queries"), count(Object.values(queries).reduce((sum, number) => sum + number))],
    [_("… answered from the cache"), count(queries.hit)],
    [_("… blocked"), count(queries.blocked)],
    [_("… given an old answer"), count(queries.stale)],
    [_("… failed"), count(queries.failed)],
    [_("Answers in the cache"), count(cache.main.entries + cache.dnssec.entries)],
    [_("DNSSEC checks"), !verdicts ? _("Signatures are not checked here.")
      : _("%d good, %d not signed, %d failed").format(verdicts.secure, verdicts.insecure, verdicts.bogus)],
    [_("Running for"), _("%s, in version %s").format(duration(uptime), version)],
  ]);
}

const pausesOf = ({ paused_for_s: seconds, paused_groups: groups = [] }) =>
  [{ group: "", paused_for_s: seconds }, ...groups].filter((pause) => pause.paused_for_s > 0);

const pauseText = ({ group, paused_for_s: seconds }) => (group
  ? _("Blocking for %s is paused for another %s.").format(group, duration(seconds))
  : _("Blocking is paused for another %s.").format(duration(seconds)));

return view.extend({
  handleSave: null,
  handleSaveApply: null,
  handleReset: null,

  async render() {
    this.verdict = element("div", { id: "verdict" });
    this.said = element("div", { "id": "said", "aria-live": "polite" });
    this.tables = element("div", { id: "tables" });
    this.setup = button(_("Set up"), "apply", () => location.assign(L.url("admin/services/dnsferry/setup")));
    this.repair = button(_("Reload dnsferry"), "apply",
      () => this.runJob(_("Reloading"), (show) => router.apply({}, "", show)));
    this.controls = parts.buttons(
      button(_("Pause blocking for 10 minutes"), "action", () => this.run("", router.pause("10m", ""))),
      this.resume = button(_("Resume blocking"), "action",
        () => this.run("", ...this.pauses.map(({ group }) => router.pause("0", group)))),
      button(_("Flush the cache"), "action", () => this.run(_("The cache is flushed."), router.flush())),
      button(_("Update the lists"), "action", () => this.runJob(_("Updating the lists"), router.update)));
    await this.refresh();
    let polls = 0;
    poll.add(() => this.refresh(++polls % POLLS_PER_SERVICE_CHECK === 0), POLL_S);
    return element("div", {}, element("h2", {}, "dnsferry"), this.verdict, parts.buttons(this.setup, this.repair),
      this.controls, this.said, this.tables);
  },

  // A pause needs no `done`, since the headline shows it.
  async run(done, ...calls) {
    const failure = (await Promise.all(calls)).find(({ code }) => code !== 0);
    this.said.replaceChildren(failure ? message("warning", "", failure.output) : done && message("notice", "", done));
    await this.refresh();
  },

  async runJob(title, start) {
    const { code, output } = await parts.watch(title, start);
    await this.refresh();
    await parts.conclude(code === 0 ? _("Done") : _("That did not work"), output);
  },

  async refresh(checksService = true) {
    try {
      const { value: status } = await router.status();
      const wasWell = Boolean(this.service) && !verdict.of(status, this.service).needs;
      if (checksService || !wasWell)
        this.service = await router.service();
      this.draw(verdict.of(status, this.service), status);
    } catch (error) {
      this.draw({ tone: "warning", headline: _("The router does not answer"), details: [error.message], warnings: [] });
    }
  },

  draw({ tone, headline, details, warnings, needs }, status) {
    const show = (node, isShown, display = "") => {
      node.style.display = isShown ? display : "none";
    };
    this.pauses = status ? pausesOf(status) : [];
    this.verdict.replaceChildren(message(tone, headline, ...details),
      ...[...this.pauses.map(pauseText), ...warnings].map((text) => message("warning", "", text)));
    show(this.setup, needs === "setup");
    show(this.repair, needs === "repair");
    show(this.controls, status, "flex");
    show(this.resume, this.pauses.length > 0);
    this.tables.replaceChildren(...!status ? [] : [
      section(_("Paths"), pathsTable(status)),
      section(_("Lists"), listsTable(status)),
      section(_("Counts since the start"), countsTable(status)),
    ]);
  },
});
