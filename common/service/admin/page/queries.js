// Copies the daemon's recent queries, and searches and ranks them here. The rows change only when
// the owner asks: what comes later waits behind the button that says "12 new".
import { call, SessionEnded } from "./api.js";
import { hostOf, unicodeOf, withoutLastDot } from "./names.js";
import { act, button } from "./notice.js";
import { followRules, remedyFor } from "./rules.js";
import { configLines, explanation } from "./verdicts.js";
import { byId, count, entry, millis, note, patch, queries, row } from "./view.js";

const KEPT_MAX = 25000;
const ROWS_AT_FIRST = 12;
const ROWS_MORE = 100;
const TOP_ROWS = 8;
const OUTCOMES = {
  blocked: ["blocked", "blocked"], failed: ["bad", "failed"], hit: ["good", "cached"],
  resolved: ["plain", "fetched"], stale: ["old", "old answer"], local: ["quiet", "local"],
};

const timeOfDay = new Intl.DateTimeFormat([], { timeStyle: "medium" });
const dayAndTime = new Intl.DateTimeFormat([], { dateStyle: "medium", timeStyle: "medium" });
const addresses = new Map(); // The latest of each device.
let causes;
let cursor = "";
let shown = []; // These three are oldest first.
let waiting = [];
let found = [];
let isInContact = true;
let following; // The round that is under way.

export const addressOf = (device) => addresses.get(device);

function queryOf([ageMs, client, device, dotted, type, outcome, , waitedMs, reason, list, cause, subject]) {
  return {
    at: Date.now() - ageMs, client, device: device || client, name: withoutLastDot(dotted), type, waitedMs,
    outcome: cause === "resolver_block" ? "blocked" : outcome, reason: withoutLastDot(reason), list, cause, subject,
  };
}

const timeOf = (at) => (at >= new Date().setHours(0, 0, 0, 0) ? timeOfDay : dayAndTime).format(at);

// All that a row says. The search goes by this too.
function wordsOf(query) {
  const { at, client, device, name, type, outcome, waitedMs, cause } = query;
  const told = { ...query };
  for (const [part, form] of Object.entries(causes[cause])) {
    told[part] = form.replace(/{(\w+)}/g, (_, key) => query[key]);
  }
  const [tone, word] = OUTCOMES[outcome] ?? ["quiet", outcome];
  const asker = device === client ? client : `${device} (${client})`;
  const facts = [unicodeOf(name), timeOf(at), asker, type, waitedMs && millis(waitedMs)];
  return { tone, word, facts, why: explanation(told), config: told.config };
}

function textOf(query) {
  if (!query.text) {
    const { word, facts, why, config } = wordsOf(query);
    query.text = [`${query.name}.`, word, ...facts, why, config].filter(Boolean).join(" ").toLowerCase();
  }
  return query.text;
}

function queryRow(query) {
  const { name, type, client, device } = query;
  const words = wordsOf(query);
  const remedy = remedyFor(query, { name, type, client, device });
  const item = row(entry(words.tone, words.word, name, words.facts, note(words.why), configLines(words)));
  if (remedy) {
    item.append(button(remedy[0], () => act(remedy[1])));
    item.lastChild.setAttribute("aria-label", `${remedy[0]} ${name}`);
  }
  return item;
}

// A word in quotes is a whole name.
function testFor(word) {
  const exact = /^"(.+)"$/.exec(word)?.[1];
  if (exact) return ({ name }) => name === withoutLastDot(hostOf(exact));
  const host = hostOf(word);
  return (query) => textOf(query).includes(word) || `${query.name}.`.includes(host);
}

function matching(some) {
  const tests = byId("search").value.normalize().toLowerCase().split(/\s+/).filter(Boolean).map(testFor);
  const [device, outcome] = [byId("device").value, byId("outcome").value];
  const since = Date.now() - 1000 * byId("period").value;
  return some.filter((query) => query.at >= since && (!device || query.device === device) &&
    (!outcome || query.outcome === outcome) && tests.every((test) => test(query)));
}

function drawWaiting() {
  const number = matching(waiting).length;
  patch(byId("new"), [!isInContact ? "Not up to date" : number ? `${count(number)} new` : "Nothing new"]);
  byId("new").setAttribute("aria-disabled", !number);
}

function addRows(number) {
  const end = found.length - byId("recent").children.length;
  byId("recent").append(...found.slice(Math.max(0, end - number), end).reverse().map(queryRow));
  byId("more").hidden = end <= number;
}

function narrow(id, value) {
  byId(id).value = value;
  drawQueries();
  byId("new").scrollIntoView({ block: "center" });
  byId("new").focus();
}

function drawTop(id, keys, choose) {
  const counts = new Map();
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
  const rows = [...counts].sort((one, other) => other[1] - one[1]).slice(0, TOP_ROWS)
    .map(([key, number]) => row(button(key, () => choose(key)), note(count(number))));
  byId(id).replaceChildren(...(rows.length ? rows : [row(note("None."))]));
}

function drawQueries() {
  shown = [...shown, ...waiting].slice(-KEPT_MAX);
  waiting = [];
  found = matching(shown);
  byId("recent").replaceChildren();
  addRows(ROWS_AT_FIRST);
  drawWaiting();
  const part = found.length < shown.length ? `${count(found.length)} of ` : "";
  byId("found").textContent =
    shown.length ? `${part}${queries(shown.length)} since ${timeOf(shown[0].at)}` : "No queries yet.";
  const names = (areBlocked) =>
    found.filter(({ outcome }) => (outcome === "blocked") === areBlocked).map(({ name }) => name);
  const chooseName = (name) => narrow("search", `"${name}"`);
  drawTop("top-names", names(false), chooseName);
  drawTop("top-blocked", names(true), chooseName);
  drawTop("top-devices", found.map(({ device }) => device), (device) => narrow("device", device));
}

// Options are only added at the end, so that none moves in a menu that is open.
function offerDevice({ device, client }) {
  if (!addresses.has(device)) {
    byId("devices").append(new Option(device, device));
    byId("askers").append(new Option(`for ${device}`, device));
  }
  addresses.set(device, client);
}

// Returns the edition of the daemon's rules. After a gap, no query comes twice: those that the
// daemon still has are all newer than ours.
async function copyQueries() {
  const isFirst = !cursor;
  let next = cursor;
  let reply = { has_more: true };
  const copied = [];
  while (reply.has_more && copied.length < KEPT_MAX) {
    reply = await call("queries", { cursor: next });
    next = reply.cursor;
    copied.push(...reply.queries.map(queryOf));
    if (isFirst) byId("found").textContent = `Loading… ${queries(copied.length)}`;
  }
  cursor = next;
  copied.forEach(offerDevice);
  waiting = [...waiting, ...copied].slice(-KEPT_MAX);
  if (isFirst) drawQueries();
  return reply.rules_edition;
}

async function follow() {
  try {
    causes ??= await call("causes");
    await followRules(await copyQueries());
    isInContact = true;
  } catch (error) {
    isInContact = error instanceof SessionEnded;
  }
  following = undefined;
  drawWaiting();
}

export const followQueries = () => (following ??= follow());

byId("outcome").append(...Object.entries(OUTCOMES).map(([value, [, word]]) => new Option(word, value)));
byId("search").oninput = byId("new").onclick = drawQueries;
for (const id of ["device", "outcome", "period"]) byId(id).onchange = drawQueries;
byId("more").onclick = () => {
  const last = byId("recent").lastChild;
  addRows(ROWS_MORE);
  Object.assign(last.nextSibling, { tabIndex: -1 }).focus({ preventScroll: true });
};

addEventListener("signed-out", () => {
  addresses.clear();
  [causes, cursor, shown, waiting, found] = [undefined, "", [], [], []];
});
