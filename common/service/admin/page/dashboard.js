// The daemon's Queries tab. It copies the recent queries, and searches and ranks them here. It uses
// the helpers of status.js, so names from the network stay text.
"use strict";

const KEPT_MAX = 25000;
const ROWS_AT_FIRST = 12;
const ROWS_MORE = 100;
const TOP_ROWS = 8;
const OUTCOMES = {
  blocked: ["blocked", "blocked"], failed: ["bad", "failed"], hit: ["good", "cached"],
  resolved: ["plain", "fetched"], stale: ["old", "old answer"], local: ["quiet", "local"],
};

let hasPassword; // Undefined at the relay, and until the first status.
let recent = []; // Oldest first.
let cursor = "";
let allowed = null; // Null until they are known.
let rowLimit = ROWS_AT_FIRST;
let isFollowing = false;
let chores = Promise.resolve();
let noticeTimer;

const isSignedIn = () => Boolean(hasPassword && sessionStorage.token);
const isOpen = () => hasPassword !== undefined && location.hash === "#queries";

function notify(tone, text) {
  const notice = byId("notice");
  Object.assign(notice, { hidden: !text, className: tone, textContent: text });
  clearTimeout(noticeTimer);
  if (tone === "good") noticeTimer = setTimeout(notify, 8000, "", "");
}

function forgetSession() {
  delete sessionStorage.token;
  [recent, cursor, allowed] = [[], "", null];
  for (const list of document.querySelectorAll("#signed-in ul")) list.replaceChildren();
  drawTabs();
}

async function call(action, body = {}) {
  const response = await fetch(`api/${action}`, {
    method: "POST", body: JSON.stringify(body), signal: AbortSignal.timeout(40000),
    headers: { "content-type": "application/json", authorization: `Bearer ${sessionStorage.token}` },
  });
  if (response.status === 401) forgetSession();
  if (!response.ok) throw new Error((await response.text()).trim());
  return response.json();
}

// The daemon does one slow thing at a time, so they wait for each other here.
function inTurn(work) {
  const result = chores.then(work);
  chores = result.catch(() => {});
  return result;
}

// `work` may return a sentence that says what it has done.
async function act(pressed, work) {
  pressed.disabled = true;
  try {
    notify("good", await inTurn(work));
  } catch (error) {
    notify("bad", `That did not work: ${error.message}.`);
  }
  pressed.disabled = false;
  drawTabs();
  refresh();
}

function button(label, onclick) {
  return Object.assign(element("button", "", label), { onclick });
}

const onPress = (work) => (event) => {
  event.preventDefault();
  act(event.submitter ?? event.target, work);
};

async function editAllowed(action, name) {
  try {
    drawAllowed((await call(action, { name })).allowed);
  } catch (error) {
    allowed = null; // The file may have changed all the same.
    throw error;
  }
  drawQueries();
  return action === "allow"
    ? `${name} is allowed. A device may take a minute to notice.`
    : `${name} is up to the lists again.`;
}

function drawAllowed(names) {
  allowed = names;
  byId("allowed").replaceChildren(...names.map((name) =>
    row(name, button("Take back", onPress(() => editAllowed("take-back", name))))));
}

function queryOf([ageMs, address, device, dotted, type, outcome, rcode, waitedMs, reason, list]) {
  const name = dotted.slice(0, -1) || ".";
  return {
    at: Date.now() - ageMs, address, device, name, type, outcome, rcode, waitedMs, reason, list,
    text: [name, device, address, type, outcome, reason, list].join(" ").toLowerCase(),
  };
}

function timeOf(at) {
  const isToday = new Date(at).toDateString() === new Date().toDateString();
  return new Date(at)[isToday ? "toLocaleTimeString" : "toLocaleString"]();
}

function queryRow({ at, address, device, name, type, outcome, rcode, waitedMs, reason, list }) {
  const [tone, word] = OUTCOMES[outcome] ?? ["quiet", outcome];
  const item = row(entry(tone, word, name, [
    timeOf(at), device ? `${device} (${address})` : address, type, waitedMs && millis(waitedMs),
    outcome !== "blocked" && rcode === "NXDOMAIN" && "no such name",
  ]));
  const why = list ? `by the rule ${reason.replace(/\.( |$)/, "$1")} in ${list}` : reason;
  if (why) item.firstChild.append(note(why));
  if (list) {
    item.append(allowed?.includes(name) ? note("allowed now")
      : button("Allow", onPress(() => editAllowed("allow", name))));
  }
  return item;
}

function search(text) {
  byId("search").value = text;
  byId("search").scrollIntoView({ block: "center" });
  drawQueries();
}

function drawTop(id, keys) {
  const counts = new Map();
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
  const rows = [...counts].sort((one, other) => other[1] - one[1]).slice(0, TOP_ROWS)
    .map(([key, number]) => row(button(key, () => search(key)), note(count(number))));
  byId(id).replaceChildren(...(rows.length ? rows : [row(note("None."))]));
}

function drawQueries() {
  const words = byId("search").value.toLowerCase().split(" ");
  const outcome = byId("outcome").value;
  const since = Date.now() - 1000 * byId("period").value;
  const found = recent.filter((query) => query.at >= since && (!outcome || query.outcome === outcome) &&
    words.every((word) => query.text.includes(word)));
  byId("recent").replaceChildren(...found.slice(-rowLimit).reverse().map(queryRow));
  byId("more").hidden = found.length <= rowLimit;
  byId("found").textContent = !recent.length ? "No queries yet."
    : `${found.length < recent.length ? `${count(found.length)} of ` : ""}` +
      `${queries(recent.length)} since ${timeOf(recent[0].at)}`;
  const names = (areBlocked) =>
    found.filter((query) => (query.outcome === "blocked") === areBlocked).map((query) => query.name);
  drawTop("top-names", names(false));
  drawTop("top-blocked", names(true));
  drawTop("top-devices", found.map((query) => query.device || query.address));
}

// Rows that moved under the pointer would get a click that was meant for another name.
const isAiming = () => matchMedia("(hover: hover)").matches && byId("recent").querySelector("button:hover");

async function copyQueries() {
  const isFirst = !cursor;
  let copied = 0;
  for (let reply = { has_more: true }; reply.has_more && copied < KEPT_MAX;) {
    reply = await call("queries", { cursor });
    if (!isSignedIn()) return;
    if (reply.starts_over) recent = [];
    cursor = reply.cursor;
    copied += reply.queries.length;
    recent.push(...reply.queries.map(queryOf));
    if (isFirst) byId("found").textContent = `Loading… ${queries(copied)}`;
  }
  recent = recent.slice(-KEPT_MAX);
  if (isFirst || (copied && !isAiming())) drawQueries();
}

async function follow() {
  if (isFollowing || !isOpen() || !isSignedIn()) return;
  isFollowing = true;
  try {
    if (!allowed) {
      await inTurn(() => call("allowed")).then((reply) => drawAllowed(reply.allowed),
        (error) => byId("allowed").replaceChildren(row(note(`Not available: ${error.message}.`))));
    }
    await copyQueries();
  } catch (error) {
    byId("found").textContent = `Not up to date: ${error.message}.`;
  }
  isFollowing = false;
}

function drawTabs() {
  byId("tabs").hidden = hasPassword === undefined;
  for (const link of byId("tabs").children) link.ariaCurrent = (link.hash === "#queries") === isOpen();
  byId("overview-tab").hidden = isOpen();
  byId("queries-tab").hidden = !isOpen();
  byId("no-password").hidden = hasPassword;
  byId("signed-out").hidden = !hasPassword || isSignedIn();
  byId("signed-in").hidden = !isSignedIn();
  follow();
}

addEventListener("hashchange", drawTabs);
addEventListener("status", ({ detail: status }) => {
  hasPassword = status.has_password;
  byId("resume").hidden = !status.paused_for_s;
  byId("pause").hidden = byId("pause-for").hidden = status.paused_for_s > 0;
  drawTabs();
});

byId("outcome").append(...Object.entries(OUTCOMES).map(([value, [, word]]) => new Option(word, value)));
byId("search").oninput = byId("outcome").onchange = byId("period").onchange = drawQueries;
byId("more").onclick = () => {
  rowLimit += ROWS_MORE;
  drawQueries();
};
byId("sign-in").onsubmit = onPress(async () => {
  const password = byId("password").value;
  byId("password").value = "";
  sessionStorage.token = (await call("sign-in", { password })).token;
});
byId("sign-out").onclick = onPress(() => call("sign-out").then(() => {}).finally(forgetSession));
byId("pause").onclick = onPress(async () => {
  await call("pause", { seconds: Number(byId("pause-for").value) });
});
byId("resume").onclick = onPress(async () => {
  await call("pause", { seconds: 0 });
});
byId("flush").onclick = onPress(async () =>
  `The cache has forgotten ${counted((await call("flush")).flushed, "answer")}.`);
byId("allow").onsubmit = onPress(async () => {
  const sentence = await editAllowed("allow", byId("allow-name").value.trim());
  byId("allow-name").value = "";
  return sentence;
});
