// Allows, blocks and takes back names, and shows the owner's own rules.
import { call, SessionEnded } from "./api.js";
import { groupsInWords, learnGroups, someGroups, whom } from "./groups.js";
import { hostOf, unicodeOf, withoutLastDot } from "./names.js";
import { act, button } from "./notice.js";
import { hasMoved, isListed, paragraph, technicalDetails, verdictOn } from "./verdicts.js";
import { byId, entry, patch, row } from "./view.js";

const STATES = { allow: "allowed", block: "blocked" };
const ACTIONS = { allowed: "allow", blocked: "block", "": "take-back" };
const LABELS = { allow: "Allow", block: "Block" };
// The lines that the daemon writes. A line of another form was written by hand.
const FORMS = {
  allowed: /^([\w.-]+)$|^\|\|([\w.-]+)\^\$ctag=([\w-]+)$/,
  blocked: /^\|\|([\w.-]+)\^\$important$|^\|\|([\w.-]+)\^\$important,ctag=([\w-]+)$/,
};

const rows = new Map(); // By list and line. They stay, struck through, so that no other row moves.
let knownEdition;

function ruleOf(list, line) {
  const [, common, grouped, group = ""] = FORMS[list].exec(line) ?? [];
  return { name: common ?? grouped, group };
}

function askAboutLine(line) {
  const takeBack = () => edit({ action: "take-back", line }).then(() => ({ headline: `The line ${line} is gone.` }));
  return {
    isQuestion: true, tone: "warn", headline: `Take back the line ${line}?`,
    body: [paragraph("It was written by hand, so this page cannot put it back.")],
    choices: [["Take it back", takeBack]],
  };
}

function ruleRow(list, line) {
  const { name, group } = ruleOf(list, line);
  const takeBack = () => (name ? change("take-back", { name }, group, line) : askAboutLine(line));
  const facts = name ? [unicodeOf(name), `with the names below it, for ${whom(group)}`] : ["written by hand"];
  return row(entry(list === "allowed" ? "good" : "blocked", list, name ?? line, facts),
    button("Take back", () => act(takeBack)));
}

function drawRules(reply) {
  const present = new Set();
  for (const list of Object.keys(FORMS)) {
    for (const line of reply[list]) {
      const key = `${list} ${line}`;
      present.add(key);
      if (!rows.has(key)) rows.set(key, byId("rules").appendChild(ruleRow(list, line)));
    }
  }
  for (const [key, item] of rows) {
    item.classList.toggle("gone", !present.has(key));
    item.lastChild.setAttribute("aria-disabled", !present.has(key));
  }
  patch(byId("rules-problem"), []);
}

async function edit(request) {
  const reply = await call("rules", request).catch((error) => {
    knownEdition = undefined; // The file may have changed all the same.
    throw error;
  });
  learnGroups(reply);
  drawRules(reply);
  return reply;
}

const fetchRules = () => edit({});

// `edition` changes whenever the daemon's rules do, whoever changed them.
export async function followRules(edition) {
  if (edition === knownEdition) return;
  knownEdition = edition;
  await fetchRules().catch((error) => {
    if (!(error instanceof SessionEnded)) patch(byId("rules-problem"), [`Not up to date: ${error.message}.`]);
  });
}

function deedOf(action, name, group, was) {
  if (!STATES[action]) return `Your rule for ${whom(group)} ${was ? "is taken back" : "was gone already"}.`;
  const reach = withoutLastDot(name).includes(".") ? "the names below it" : "a whole top-level domain";
  return `Your rule covers ${reach}, for ${whom(group)}, except where a rule for a longer name says otherwise.`;
}

// Makes the change, and then asks what has come of it. `line` is the rule to take back, if known.
async function change(action, target, group, line) {
  const { name, client } = target;
  const { was } = await edit({ action, name, group, line });
  const verdict = await verdictOn({ ...target, group: client ? "" : group }, STATES[action]).catch((error) => {
    if (error instanceof SessionEnded) throw error;
    return { tone: "warn", headline: `What happens to ${name} now is not known: ${error.message}.`, body: [] };
  });
  verdict.body.push(paragraph(`${deedOf(action, name, group, was)} A device may take a while to notice.`));
  const choices = ACTIONS[was] === action ? [] : [["Undo", () => undo(action, was, target, group)]];
  return { ...verdict, choices };
}

// Someone else may have changed the same rule since, and theirs must stay.
async function undo(action, was, target, group) {
  const rules = await fetchRules();
  const name = withoutLastDot(target.name).toLowerCase();
  const isThis = (rule) => rule.name === name && rule.group === group.toLowerCase();
  const state = Object.keys(FORMS).find((list) => rules[list].some((line) => isThis(ruleOf(list, line))));
  if (state !== STATES[action]) throw new Error(`the rule for ${target.name} has been changed since`);
  return change(ACTIONS[was], target, group);
}

// In a home with groups, the owner chooses whom the rule is for. That holds also for a device that
// is in no group now, since its schedule may have ended, or its address may have changed.
async function changeFor(action, target) {
  const report = await call("lookup", { ...target, ask: false });
  await fetchRules().catch(() => {}); // This renews the groups. If it fails, so will the change.
  const isGone = hasMoved(target, report);
  const theirs = isGone ? [] : report.groups;
  const choose = (group) => {
    const suitsDevice = !isGone && (!group || theirs.includes(group));
    return change(action, suitsDevice ? target : { name: target.name, type: target.type }, group);
  };
  if (someGroups().length === 0) return choose("");
  const membership = target.client && theirs.length > 0 && `${target.device} is in ${groupsInWords(theirs)}.`;
  return {
    isQuestion: true, tone: "plain", headline: `${LABELS[action]} ${target.name} for whom?`,
    body: [paragraph("The rule covers the names below it too."), paragraph(membership)],
    choices: [...new Set(theirs.length ? theirs : someGroups()), ""].map((group) =>
      [group ? `Only ${group}` : "Everyone", () => choose(group)]),
  };
}

// The label and the action of the button that suits a query or a report, or null.
export function remedyFor(result, target) {
  const isOutside = ["hit", "resolved", "stale"].includes(result.outcome) && result.cause !== "resolver_block";
  const action = isListed(result) ? "allow" : isOutside && /.\../.test(target.name) ? "block" : null;
  return action && [LABELS[action], () => changeFor(action, target)];
}

export async function explain(target) {
  const { report, ...verdict } = await verdictOn(target);
  const remedy = remedyFor(report, { ...target, name: withoutLastDot(report.name) });
  return { ...verdict, body: [...verdict.body, technicalDetails(report)], choices: remedy ? [remedy] : [] };
}

byId("new-rule").onsubmit = (event) => {
  event.preventDefault();
  const action = event.submitter.value;
  const [name, group] = [hostOf(byId("rule-name").value), byId("rule-group").value];
  act(() => (action ? change(action, { name }, group) : explain({ name, group })));
};

addEventListener("signed-out", () => {
  rows.clear();
  knownEdition = undefined;
});
