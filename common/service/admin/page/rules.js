// Allows, blocks and takes back names, and shows the owner's own rules.
import { call, SessionEnded } from "./api.js";
import { hostOf, unicodeOf, withoutLastDot } from "./names.js";
import { act, button } from "./notice.js";
import { isListed, paragraph, technicalDetails, verdictOn } from "./verdicts.js";
import { byId, entry, patch, row, theGroups } from "./view.js";

const STATES = { allow: "allowed", block: "blocked" };
const ACTIONS = { allowed: "allow", blocked: "block", "": "take-back" };
const LABELS = { allow: "Allow", block: "Block" };
// The lines that the daemon writes. A line of another form was written by hand.
const FORMS = {
  allowed: /^([\w.-]+)$|^\|\|([\w.-]+)\^\$ctag=([\w-]+)$/,
  blocked: /^\|\|([\w.-]+)\^\$important$|^\|\|([\w.-]+)\^\$important,ctag=([\w-]+)$/,
};

const rows = new Map(); // By list and line. They stay, struck through, so that no other row moves.
let groups = [];
let knownEdition;

const whom = (group) => (group ? theGroups([group]) : "every device");

function askAboutLine(line) {
  const takeBack = () => edit({ action: "take-back", line }).then(() => ({ headline: `The line ${line} is gone.` }));
  return {
    isQuestion: true, tone: "warn", headline: `Take back the line ${line}?`,
    body: [paragraph("It was written by hand, so this page cannot put it back.")],
    choices: [["Take it back", takeBack]],
  };
}

function ruleRow(list, line) {
  const [, common, grouped, group = ""] = FORMS[list].exec(line) ?? [];
  const name = common ?? grouped;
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

// A choice that is made stays, even if its group has gone: the daemon then refuses it by name.
function offerGroups(names) {
  groups = names;
  for (const parent of document.querySelectorAll("optgroup.groups")) {
    const offered = new Set([...parent.children].map((option) => option.value));
    parent.append(...names.filter((name) => !offered.has(name)).map((name) => new Option(`for ${whom(name)}`, name)));
    parent.hidden = !parent.firstChild;
  }
}

async function edit(request) {
  const reply = await call("rules", request).catch((error) => {
    knownEdition = undefined; // The file may have changed all the same.
    throw error;
  });
  drawRules(reply);
  offerGroups(reply.groups);
  return reply;
}

// `edition` changes whenever the daemon's rules do, whoever changed them.
export async function followRules(edition) {
  if (edition === knownEdition) return;
  knownEdition = edition;
  await edit({}).catch((error) => {
    if (!(error instanceof SessionEnded)) patch(byId("rules-problem"), [`Not up to date: ${error.message}.`]);
  });
}

// Makes the change, and then asks what has come of it. `line` is the rule to take back, if known.
async function change(action, target, group, line) {
  const { name, client } = target;
  const { was } = await edit({ action, name, group, line });
  const verdict = await verdictOn({ ...target, group: client ? "" : group }, group ? [] : groups, STATES[action])
    .catch((error) => {
      if (error instanceof SessionEnded) throw error;
      return { tone: "warn", headline: `What happens to ${name} now is not known: ${error.message}.`, body: [] };
    });
  const deed = STATES[action] ? `Your rule covers the names below it, for ${whom(group)}.`
    : was ? `Your rule for ${whom(group)} is taken back.` : `You had no rule for ${whom(group)}.`;
  const limit = action === "allow" ? " It does not open names below it that a list blocks by a longer rule." : "";
  verdict.body.push(paragraph(`${deed}${limit} A device may take a while to notice.`));
  return { ...verdict, choices: ACTIONS[was] === action ? [] : [["Undo", () => change(ACTIONS[was], target, group)]] };
}

// For a device that is in a group, the owner chooses whom the rule is for.
async function changeFor(action, target) {
  const { groups: theirs, device, client } = await call("lookup", { ...target, ask: false });
  if (theirs.length === 0) return change(action, target, "");
  const asker = client ? `The device ${device || client}` : "The device";
  return {
    isQuestion: true, tone: "plain", headline: `${LABELS[action]} ${target.name} for whom?`,
    body: [paragraph(`The rule covers the names below it too. ${asker} is in ${theGroups(theirs)}.`)],
    choices: [...new Set(theirs), ""].map((group) =>
      [group ? `Only ${group}` : "Everyone", () => change(action, target, group)]),
  };
}

// The label and the action of the button that suits a query or a report, or null.
export function remedyFor(result, target) {
  const isOutside = ["hit", "resolved", "stale"].includes(result.outcome) && result.cause !== "resolver_block";
  const action = isListed(result) ? "allow" : isOutside ? "block" : null;
  return action && [LABELS[action], () => changeFor(action, target)];
}

export async function explain(target) {
  const { report, ...verdict } = await verdictOn(target, target.client || target.group ? [] : groups);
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
  [groups, knownEdition] = [[], undefined];
});
