// Decides the overview's headline. The daemon knows only of the queries that reach it, so what the package knows
// of dnsmasq and of refused settings comes first.
"use strict";
"require baseclass";

const TONES = { down: "danger", degraded: "warning", starting: "notice" };

return baseclass.extend({
  // `status` is the daemon's, or undefined if it does not answer. `needs` is "setup", "repair" or nothing.
  of(status, { enabled, place, fault: faults = [], complaint: complaints = [], note: notes = [] }) {
    if (!status && enabled[0] !== "on") {
      return {
        tone: complaints.length ? "warning" : "notice", headline: _("dnsferry is off"), needs: "setup",
        details: [_("Set it up to turn it on."), ...complaints], warnings: [],
      };
    }
    if (!status) {
      return {
        tone: "danger", headline: _("dnsferry is not running"), needs: "repair", warnings: [],
        details: [...complaints, ...faults, _("The system log may say more.")],
      };
    }
    const warnings = [...status.warnings ?? [], ...notes];
    if (place?.[0] === "beside")
      warnings.push(_("dnsmasq is left as it is, so devices use dnsferry only if you have arranged that yourself."));
    if (faults.length) {
      return {
        tone: "danger", headline: _("dnsmasq is not working with dnsferry"), needs: "repair", details: faults, warnings,
      };
    }
    if (complaints.length)
      warnings.unshift(_("The last change did not take effect: %s").format(complaints.join("; ")));
    return {
      tone: TONES[status.state] ?? "success", headline: status.headline, details: [status.detail], warnings,
      needs: complaints.length ? "repair" : undefined,
    };
  },
});
