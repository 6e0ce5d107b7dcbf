// Asks the daemon what happens to a name, and puts that into words. A `target` says what to ask:
// it has a `name`, and perhaps a `type`, and a `client`'s address or a `group`. With a
// client, `device` is who had that address when we last saw it.
import { call } from "./api.js";
import { groupsInWords, someGroups } from "./groups.js";
import { withoutLastDot } from "./names.js";
import { element, note } from "./view.js";

export const isListed = ({ cause }) => cause === "listed" || cause === "listed_alias";
export const hasMoved = (target, { client, device }) => Boolean(client) && (device || client) !== target.device;
export const paragraph = (text) => text && element("p", "", text);

// For a recent query, or a lookup's report.
export function explanation({ sentence, cause, reason, list, culprit, remedy }) {
  const details = culprit && reason && !list && cause !== "rebinding" && `Details: ${reason.replace(/\.$/, "")}.`;
  return [sentence, details, culprit && `Caused by ${culprit}. ${remedy}`].filter(Boolean).join(" ");
}

export const configLines = ({ config }) => config && element("code", "lines", config);

function stateOf(report) {
  if (report.outcome === "blocked" || report.cause === "resolver_block") return "blocked";
  if (report.culprit) return "failing";
  return report.allowed_by ? "allowed" : "not blocked";
}

function exemption(report) {
  if (isListed(report) || report.outcome === "local") return "";
  if (report.allowed_by) {
    return `The rule ${withoutLastDot(report.allowed_by.rule)} in ${report.allowed_by.list} exempts it from the lists.`;
  }
  if (report.is_unfiltered) return "No list holds for this device, since it is unfiltered.";
  return report.is_paused && "Blocking is paused, so that may change when the pause ends.";
}

function askerOf({ client, device, groups }) {
  const membership = groups.length ? ` in ${groupsInWords(groups)}` : "";
  return client ? `${device || client}${membership}` : `a device${membership || " that is in no group"}`;
}

// A CNAME's block shows only in an answer, and the cache may not have kept that.
async function otherGroups(report) {
  const { name, type, cause } = report;
  const others = [];
  for (const group of someGroups().filter((one) => !report.groups.includes(one))) {
    const theirs = await call("lookup", { name, type, group, ask: cause === "listed_alias" });
    if (isListed(theirs) !== isListed(report)) others.push(group);
  }
  return others.length > 0 && `It is ${isListed(report) ? "not " : ""}blocked for ${groupsInWords(others)}.`;
}

// Returns the report, and what a notice shows of it. `wish` is the state that a change was meant
// to bring about, if any. The groups for which the lists decide otherwise are named.
export async function verdictOn(target, wish) {
  const report = await call("lookup", target);
  const state = stateOf(report);
  const isMet = state === wish || (wish === "allowed" && state === "not blocked");
  const tones = { blocked: "blocked", failing: "bad" };
  const asker = (report.client || someGroups().length > 0) && `For ${askerOf(report)}: `;
  return {
    report,
    tone: wish ? (isMet ? "good" : "warn") : tones[state],
    headline: `${withoutLastDot(report.name)} is ${wish && !isMet ? "still " : ""}${state}.`,
    body: [
      hasMoved(target, report) &&
        element("h3", "warn", `This may not hold for ${target.device}, whose address seems to have changed.`),
      paragraph(`${asker || ""}${explanation(report)}`), configLines(report), paragraph(exemption(report)),
      paragraph(await otherGroups(report)),
    ],
  };
}

export const technicalDetails = ({ details }) => element("details", "",
  element("summary", "", note("Technical details")), element("code", "lines", details.join("\n")));
