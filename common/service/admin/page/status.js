// Fetches status.json every few seconds, and draws the verdict and the overview from it. The
// Queries tab follows by the event "status".
import { chart, DAY, HOUR, WEEK } from "./charts.js";
import {
  byId, count, counted, duration, element, entry, millis, note, patch, percent, queries, row, theGroups, total,
} from "./view.js";

let pauses = [];

const size = (bytes) => (bytes < 1e6 ? `${count(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`);
const figure = (value, unit, tone = "") =>
  element("p", `figure ${tone}`, element("b", "", value), " ", note(unit));
const countFigure = (number, one, many, tone) => figure(count(number), number === 1 ? one : many, tone);

// A card with nothing to show is hidden.
function fill(id, children) {
  byId(id).closest("section").hidden = children.length === 0;
  patch(byId(id), children);
}

function drawVerdict(tone, headline, detail, warnings = []) {
  byId("verdict").className = tone;
  patch(byId("headline"), [headline]);
  patch(byId("detail"), [detail]);
  patch(byId("warnings"), warnings.map((text) => element("p", "warn", `Warning: ${text}`)));
}

// The pauses that are under way, of which the one for every device has an empty `group`.
export const pausesNow = () => pauses.filter(({ endsAt }) => endsAt > Date.now());

// `when` says when a pause ends.
export const pausesInWords = (when) =>
  pausesNow().map(({ group, endsAt }) => `Blocking ${group && `for ${group} `}is paused${when(endsAt)}.`).join(" ");

function drawPauses() {
  byId("paused").hidden = pausesNow().length === 0;
  patch(byId("paused"), [pausesInWords((endsAt) => `, and resumes in ${duration((endsAt - Date.now()) / 1000)}`)]);
}

const BY_OUTCOME = {
  layers: ({ queries: all, blocked, stale, failed }) =>
    ({ bad: failed, old: stale, plain: all - blocked - stale - failed, blocked }),
  describe: ({ queries: all, blocked, stale, failed }) => [
    queries(all), blocked && `${count(blocked)} blocked`, stale && counted(stale, "old answer"),
    `${count(failed)} failed`,
  ].filter(Boolean).join(", "),
};

// Only the daemon has lists, and blocks.
function drawTotals(id, span, each, { [id]: periods, history_s: age, lists }) {
  const [all, blocked, failed] = ["queries", "blocked", "failed"].map((key) => total(periods, key));
  const share = all ? `, ${percent(blocked, all)}` : "";
  fill(`${id}-figures`, [
    countFigure(all, "query", "queries", "plain"),
    ...(lists ? [figure(count(blocked), `blocked${share}`, "blocked")] : []),
    countFigure(total(periods, "stale"), "old answer used", "old answers used", "old"),
    figure(count(failed), "failed", failed ? "bad" : ""),
  ]);
  fill(`${id}-chart`, chart(id, { span, periods, age, ...BY_OUTCOME, scale: (top) => `${count(top)} in ${each}` }));
}

// `hits` includes the blocked and the local names, which need neither the cache nor an upstream.
const memoryUse = ({ queries: all, hits, stale, blocked, local }) =>
  ({ cached: hits + stale - blocked - local, needed: all - blocked - local });

function drawHour({ history: hour, history_s: age }) {
  const card = (id, value, unit, model) =>
    fill(id, [figure(value, unit), ...chart(id, { span: HOUR, periods: hour, age, ...model })]);
  card("traffic", count(total(hour, "queries")), "in the last hour",
    { ...BY_OUTCOME, scale: (top) => `${count(top)}/min` });
  const uses = hour.map(memoryUse);
  card("hit-rate", percent(total(uses, "cached"), total(uses, "needed")), "in the last hour", {
    periods: uses,
    layers: ({ cached, needed }) => ({ plain: cached / needed }),
    scale: (top) => percent(top, 1),
    describe: ({ cached, needed }) => `${count(cached)} of ${queries(needed)}, without blocked and local names`,
  });
  const latest = hour.map((minute) => minute.latency_ms).filter((ms) => ms !== null).pop();
  card("latency", latest === undefined ? "–" : millis(latest), "on average, lately", {
    layers: ({ latency_ms: ms }) => ({ plain: ms }),
    scale: millis,
    describe: ({ latency_ms: ms }) => (ms === null ? "Nothing was fetched." : `${millis(ms)} on average`),
  });
}

function drawCards({ waits_saved: saved, cache: { main, dnssec }, batches, verdicts }) {
  fill("saved", !saved ? [] : [
    figure(count(saved.refreshes + saved.companions), "since the start"),
    note(`${count(saved.refreshes)} by refreshing answers, and ` +
      `${count(saved.companions)} by fetching a site's other names early.`),
  ]);
  fill("cache", [
    countFigure(main.entries + dnssec.entries, "answer", "answers"),
    note(`${size(main.bytes + dnssec.bytes)}, of which ${size(dnssec.bytes)} for DNSSEC.`),
  ]);
  const bytes = batches.request_bytes + batches.response_bytes;
  fill("batching", !batches.queries ? [] : [
    figure((batches.queries / batches.count).toFixed(1), "queries a request"),
    note(`${counted(Math.max(0, batches.queries - batches.count), "request")} saved, ` +
      `${counted(bytes / batches.queries, "byte")} a query, ${counted(batches.pushes, "answer")} pushed.`),
  ]);
  fill("dnssec", !verdicts ? [] : [
    figure(count(verdicts.bogus), `${verdicts.bogus === 1 ? "check" : "checks"} failed since the start`),
    note(`Each fetched answer is checked once. ${counted(verdicts.secure, "check")} found a good signature, ` +
      `and ${count(verdicts.insecure)} a zone that is not signed.`),
  ]);
}

function upstreamRow({ state, url, role, zone, reason, answers, failures, http, ...times }) {
  return row(entry({ up: "good", down: "bad", untried: "quiet" }[state], state, url, [
    role === "route" ? `route for ${zone}` : role,
    state === "down" && `for at least ${duration(times.down_s)}`, reason,
    state === "up" && millis(times.latency_ms), state === "up" && http === 3 && "by HTTP/3",
    counted(answers, "answer"), counted(failures, "failure"),
  ]));
}

function sharedCacheRow({ server, is_up: isUp, problem, fresh, stale }) {
  return row(entry(!isUp ? "bad" : problem ? "warn" : "good", isUp ? "up" : "down", server,
    ["shared cache", problem, counted(fresh, "fresh answer"), `${count(stale)} old`]));
}

function outageRow({ is_over: isOver, carried, failed, reason, ...times }) {
  const { began_s_ago: ago, lasted_s: least, lasted_at_most_s: most } = times;
  return row(entry(isOver ? "" : "bad", `At least ${least ? duration(least) : "a moment"}`,
    isOver ? `noticed ${duration(ago)} ago` : "so far",
    [most && `at most ${duration(most)}`, `${queries(carried)} carried through`, `${count(failed)} failed`, reason]));
}

export function listRow({ path, role, groups, names, patterns, unusable_lines: skipped, age_s: age, problem }, news) {
  const rules = [(names || !patterns) && counted(names, "name"), patterns && counted(patterns, "pattern")];
  return row(entry(problem ? "warn" : "", rules.filter(Boolean).join(" and "), path, [
    news, groups ? `${role} for ${theGroups(groups)}` : role, Number.isFinite(age) && `${duration(age)} old`,
    skipped && `${counted(skipped, "line")} skipped`, problem,
  ]));
}

export const unshownRows = (more) => (more ? [row(note(`And ${count(more)} more.`))] : []);

function homeRow({ name, is_connected: isConnected, queries: served, limited, ...times }) {
  const { seen_s_ago: seen, limited_s_ago: limitedAgo } = times;
  const state = isConnected ? "connected" : seen === null ? "not seen" : `seen ${duration(seen)} ago`;
  return row(entry(limited && limitedAgo < 300 ? "warn" : isConnected ? "good" : "quiet", state, name, [
    queries(served), limited && `${count(limited)} throttled, the last ${duration(limitedAgo)} ago`,
  ]));
}

// Only the relay has homes.
function drawHomes({ homes, unauthorized, home_list: { connected, latest, more } }) {
  fill("home-figures", [
    ...(homes ? [figure(count(homes), "with a token"), figure(count(connected), "connected")] : []),
    countFigure(unauthorized, "request refused", "requests refused"),
  ]);
  fill("homes", latest.length || more ? [...latest.map(homeRow), ...unshownRows(more)] : [row("None.")]);
}

function draw(status) {
  const { state, warnings, paused_groups: groups = [], lists = [] } = status;
  document.title = status.program;
  patch(byId("program"), [status.program]);
  patch(byId("about"), [`${status.version}, up ${duration(status.uptime_s)}`]);
  const tones = { starting: "warn", working: warnings.length ? "warn" : "good", degraded: "warn", down: "bad" };
  drawVerdict(tones[state], status.headline, status.detail, warnings);
  pauses = [status, ...groups]
    .map(({ group = "", paused_for_s: left }) => ({ group, endsAt: Date.now() + 1000 * left }));
  drawPauses();
  drawTotals("day", DAY, "half an hour", status);
  drawTotals("week", WEEK, "two hours", status);
  drawHour(status);
  drawCards(status);
  fill("upstreams", [...status.upstreams.map(upstreamRow),
    ...(status.shared_cache ? [sharedCacheRow(status.shared_cache)] : [])]);
  fill("outages", status.outages.length ? status.outages.map(outageRow) : [row("None in the last 7 days.")]);
  fill("lists", [...lists.map((list) => listRow(list)), ...unshownRows(status.lists_not_shown)]);
  if (status.home_list) drawHomes(status);
}

let latestRefresh = 0;
let drawnRefresh = 0;

// Returns whether there was contact. A slow reply must not overwrite a newer one.
export async function refresh() {
  const number = ++latestRefresh;
  const status = await fetch("status.json", { signal: AbortSignal.timeout(10000) })
    .then((response) => response.json()).catch(() => null);
  if (number > drawnRefresh) {
    drawnRefresh = number;
    if (status) draw(status);
    else drawVerdict("bad", "No contact", "The program does not respond, so the figures below are old.");
    dispatchEvent(new CustomEvent("status", { detail: status }));
  }
  return Boolean(status);
}

const refreshIfSeen = () => document.hidden || refresh();
document.addEventListener("visibilitychange", refreshIfSeen);
setInterval(refreshIfSeen, 5000);
setInterval(drawPauses, 1000);
