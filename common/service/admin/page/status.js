// Draws status.json. Whatever it holds goes into the page as text, never as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const count = (number) => Math.round(number).toLocaleString("en");
const counted = (number, one, many = `${one}s`) =>
  `${count(number)} ${Math.round(number) === 1 ? one : many}`;
const queries = (number) => counted(number, "query", "queries");
const total = (periods, key) => periods.reduce((sum, period) => sum + period[key], 0);
const percent = (part, whole) => (whole ? `${count((100 * part) / whole)}%` : "–");
const millis = (ms) => `${ms < 10 ? ms.toFixed(1) : count(ms)} ms`;
const size = (bytes) => (bytes < 1e6 ? `${count(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`);

function duration(seconds) {
  if (seconds < 120) return counted(seconds, "second");
  if (seconds < 7200) return counted(seconds / 60, "minute");
  return seconds < 172800 ? counted(seconds / 3600, "hour") : counted(seconds / 86400, "day");
}

// A child that is a string becomes a text node.
function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const note = (text) => element("small", "", text);
const figure = (value, unit, tone = "") =>
  element("p", `figure ${tone}`, element("b", "", value), " ", note(unit));
const countFigure = (number, one, many, tone) => figure(count(number), number === 1 ? one : many, tone);

// A word in a colour, what it is about, and under that those facts that are not empty.
const entry = (tone, word, subject, facts) =>
  element("div", tone, element("b", "", word), " ", subject, note(facts.filter(Boolean).join(" · ")));
const row = (...parts) => element("li", "spread", ...parts);

// A card with nothing to show is hidden.
function fill(id, children) {
  byId(id).closest("section").hidden = children.length === 0;
  byId(id).replaceChildren(...children);
}

const HOUR = { bars: 60, start: "1 h ago" };
const DAY = { bars: 48, start: "24 h ago" };
const WEEK = { bars: 84, start: "7 days ago" };

// `layers` turns a period into a height for each tone. They are stacked, the first at the bottom.
function chart(span, periods, layers, describe) {
  const stacks = periods.map((period) => Object.entries(layers(period)).filter(([, value]) => value));
  const heights = stacks.map((stack) => total(stack, 1));
  const top = Math.max(1, ...heights);
  const svg = shape("svg", {
    viewBox: `0 0 ${span.bars} 100`, preserveAspectRatio: "none", role: "img",
    "aria-label": `From ${span.start} until now, up to ${describe(top)}`,
  });
  stacks.forEach((stack, i) => {
    const x = span.bars - periods.length + i;
    let y = 100;
    for (const [tone, value] of stack) {
      const height = Math.max(1, (100 * value) / top);
      y -= height;
      svg.append(shape("rect", { x, y, width: 0.8, height, class: tone },
        shape("title", {}, describe(heights[i]))));
    }
  });
  const axis = [span.start, `up to ${describe(top)}`, "now"].map(note);
  return [svg, element("div", "spread", ...axis)];
}

const byOutcome = ({ queries: all, blocked, stale, failed }) =>
  ({ bad: failed, old: stale, plain: all - blocked - stale - failed, blocked });

function verdict(tone, headline, detail) {
  byId("verdict").className = tone;
  byId("headline").textContent = headline;
  byId("detail").textContent = detail;
  byId("warnings").replaceChildren();
}

function drawVerdict({ state, headline, detail, warnings, paused_for_s: pausedFor, paused_groups: groups = [] }) {
  const tones = { starting: "warn", working: warnings.length ? "warn" : "good", degraded: "warn", down: "bad" };
  verdict(tones[state], headline, detail);
  byId("warnings").replaceChildren(...warnings.map((text) => element("p", "warn", `Warning: ${text}`)));
  const pauses = [...(pausedFor ? [["Blocking", pausedFor]] : []),
    ...groups.map(({ group, paused_for_s: left }) => [`Blocking for ${group}`, left])];
  byId("paused").hidden = pauses.length === 0;
  byId("paused").textContent =
    pauses.map(([what, left]) => `${what} is paused, and resumes in ${duration(left)}.`).join(" ");
}

// Only the daemon has lists, and blocks.
function drawTotals(id, span, periods, each, lists) {
  const [all, blocked, failed] = ["queries", "blocked", "failed"].map((key) => total(periods, key));
  const share = all ? `, ${percent(blocked, all)}` : "";
  fill(`${id}-figures`, [
    countFigure(all, "query", "queries", "plain"),
    ...(lists ? [figure(count(blocked), `blocked${share}`, "blocked")] : []),
    countFigure(total(periods, "stale"), "old answer used", "old answers used", "old"),
    figure(count(failed), "failed", failed ? "bad" : ""),
  ]);
  fill(`${id}-chart`, chart(span, periods, byOutcome, (top) => `${count(top)} in ${each}`));
}

function drawHour(hour) {
  const all = total(hour, "queries");
  const latest = hour.map((minute) => minute.latency_ms).filter((ms) => ms !== null).pop();
  fill("traffic", [figure(count(all), "in the last hour"),
    ...chart(HOUR, hour, byOutcome, (top) => `${count(top)}/min`)]);
  fill("hit-rate", [figure(percent(total(hour, "hits") + total(hour, "stale"), all), "in the last hour"),
    ...chart(HOUR, hour, (minute) => ({ plain: (minute.hits + minute.stale) / minute.queries }),
      (top) => percent(top, 1))]);
  fill("latency", [figure(latest === undefined ? "–" : millis(latest), "on average, lately"),
    ...chart(HOUR, hour, (minute) => ({ plain: minute.latency_ms }), millis)]);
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
    figure(count(verdicts.bogus), "bogus"),
    note(`${count(verdicts.secure)} secure, and ${count(verdicts.insecure)} insecure.`),
  ]);
}

function upstreamRow({ state, url, role, zone, reason, answers, failures, ...times }) {
  return row(entry({ up: "good", down: "bad", untried: "quiet" }[state], state, url, [
    role === "route" ? `route for ${zone}` : role,
    state === "down" && `for at least ${duration(times.down_s)}`, reason,
    state === "up" && millis(times.latency_ms),
    counted(answers, "answer"), counted(failures, "failure"),
  ]));
}

function sharedCacheRow({ server, is_up: isUp, problem, fresh, stale }) {
  return row(entry(!isUp ? "bad" : problem ? "warn" : "good", isUp ? "up" : "down", server,
    ["shared cache", problem, counted(fresh, "fresh answer"), `${count(stale)} old`]));
}

function outageRow({ began_s_ago: ago, lasted_s: least, lasted_at_most_s: most, is_over: isOver, carried, failed, reason }) {
  return row(entry(isOver ? "" : "bad", `At least ${least ? duration(least) : "a moment"}`,
    isOver ? `noticed ${duration(ago)} ago` : "so far",
    [most && `at most ${duration(most)}`, `${queries(carried)} carried through`, `${count(failed)} failed`, reason]));
}

function listRow({ path, role, names, patterns, unusable_lines: skipped, age_s: age, problem }) {
  return row(entry(problem ? "warn" : "", counted(names, "name"), path, [
    role, Number.isFinite(age) && `${duration(age)} old`, patterns && counted(patterns, "pattern"),
    skipped && `${counted(skipped, "line")} skipped`, problem,
  ]));
}

function homeRow({ name, is_connected: isConnected, seen_s_ago: seen, queries: served, limited, limited_s_ago: limitedAgo }) {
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
  fill("homes", [...latest.map(homeRow), ...(more ? [row(note(`And ${count(more)} more.`))] : [])]);
}

function draw(status) {
  document.title = byId("program").textContent = status.program;
  byId("about").textContent = `${status.version}, up ${duration(status.uptime_s)}`;
  drawVerdict(status);
  drawTotals("day", DAY, status.day, "half an hour", status.lists);
  drawTotals("week", WEEK, status.week, "two hours", status.lists);
  drawHour(status.history);
  drawCards(status);
  fill("upstreams", [...status.upstreams.map(upstreamRow),
    ...(status.shared_cache ? [sharedCacheRow(status.shared_cache)] : [])]);
  fill("outages", status.outages.length ? status.outages.map(outageRow) : [row("None in the last 7 days.")]);
  fill("lists", (status.lists ?? []).map(listRow));
  if (status.home_list) drawHomes(status);
  dispatchEvent(new CustomEvent("status", { detail: status }));
}

async function refresh() {
  try {
    const response = await fetch("status.json", { signal: AbortSignal.timeout(10000) });
    draw(await response.json());
  } catch {
    verdict("bad", "No contact", "The program does not respond, so the figures below are old.");
  }
}

addEventListener("DOMContentLoaded", refresh);
setInterval(() => document.hidden || refresh(), 5000);
