// Draws status.json. Whatever it holds goes into the page as text, never as markup.
"use strict";

const MINUTES = 60;
const byId = (id) => document.getElementById(id);
const count = (number) => Math.round(number).toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const sum = (rows, value) => rows.reduce((total, row) => total + value(row), 0);
const millis = (ms) => `${ms < 10 ? ms.toFixed(1) : count(ms)} ms`;

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function shape(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

function duration(seconds) {
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${count(seconds / 60)} min`;
  return seconds < 172800 ? `${count(seconds / 3600)} h` : `${count(seconds / 86400)} days`;
}

function size(bytes) {
  return bytes < 1e6 ? `${count(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

function figure(id, value, note) {
  byId(id).replaceChildren(value, " ", element("small", note));
}

// Each layer is a class and a value a minute. Later layers are drawn over earlier ones.
function chart(id, top, topLabel, layers) {
  const svg = shape("svg", {
    viewBox: `0 0 ${MINUTES} 100`, preserveAspectRatio: "none", role: "img",
    "aria-label": `The last hour, ${topLabel}`,
  });
  for (const [tone, values] of layers) {
    values.forEach((value, i) => {
      if (!value) return;
      const height = Math.max(2, (100 * value) / top);
      const x = MINUTES - values.length + i;
      svg.append(shape("rect", { x, y: 100 - height, width: 0.8, height, class: tone }));
    });
  }
  const axis = element("div", "", "axis");
  axis.append(...["1 h ago", topLabel, "now"].map((text) => element("small", text)));
  byId(id).replaceChildren(svg, axis);
}

function verdict(tone, headline, detail) {
  byId("verdict").className = tone;
  byId("headline").textContent = headline;
  byId("detail").textContent = detail;
}

function drawVerdict({ state, path, path_role: role, reason, upstreams }) {
  const trouble = `${upstreams[0].url} is down: ${reason}.`;
  const texts = {
    starting: ["Starting", `Connecting to ${path}.`],
    working: ["DNS is working", `Through the ${role} ${path}.`],
    degraded: ["DNS is working, by another path", `Through the ${role} ${path}. ${trouble}`],
    down: ["Outage: only known names resolve", trouble],
  };
  verdict(state, ...texts[state]);
}

function drawHistory(history) {
  const queries = sum(history, (minute) => minute.queries);
  const hits = sum(history, (minute) => minute.hits);
  figure("hit-rate", queries ? `${count((100 * hits) / queries)}%` : "–", "in the last hour");
  chart("hit-chart", 1, "up to 100%", [["", history.map((minute) => minute.hits / minute.queries)]]);

  const latencies = history.map((minute) => minute.latency_ms);
  const latest = latencies.filter((ms) => ms !== null).pop();
  const slowest = Math.max(1, ...latencies);
  figure("latency", latest === undefined ? "–" : millis(latest), "on average, lately");
  chart("latency-chart", slowest, `up to ${millis(slowest)}`, [["", latencies]]);

  const busiest = Math.max(1, ...history.map((minute) => minute.queries));
  const stale = sum(history, (minute) => minute.stale);
  const failed = sum(history, (minute) => minute.failed);
  figure("traffic", count(queries), `${count(stale)} stale, ${count(failed)} failed`);
  chart("traffic-chart", busiest, `up to ${count(busiest)}/min`, [
    ["", history.map((minute) => minute.queries)],
    ["degraded", history.map((minute) => minute.stale + minute.failed)],
    ["down", history.map((minute) => minute.failed)],
  ]);
}

function drawBatches(batches) {
  const bytes = batches.request_bytes + batches.response_bytes;
  figure("batching", batches.count ? (batches.queries / batches.count).toFixed(1) : "–",
    "queries a request");
  byId("batching-detail").textContent = batches.count
    ? `${count(batches.queries - batches.count)} requests saved, ` +
      `${count(bytes / Math.max(1, batches.queries))} bytes a query, ` +
      `${count(batches.pushes)} answers pushed.`
    : "No batches so far.";
}

function drawDnssec(verdicts) {
  byId("dnssec-card").hidden = !verdicts;
  if (!verdicts) return;
  figure("dnssec", count(verdicts.bogus), "bogus");
  byId("dnssec-detail").textContent =
    `${count(verdicts.secure)} secure, and ${count(verdicts.insecure)} insecure.`;
}

function drawCache({ main, dnssec }) {
  figure("cache", count(main.entries + dnssec.entries), "answers");
  byId("cache-detail").textContent =
    `${size(main.bytes + dnssec.bytes)}, of which ${size(dnssec.bytes)} for DNSSEC.`;
}

function upstreamRow(upstream) {
  const facts = [upstream.role === "route" ? `route for ${upstream.zone}` : upstream.role];
  if (upstream.state === "down") facts.push(`for ${duration(upstream.down_s)}`, upstream.reason);
  if (upstream.state === "up") facts.push(millis(upstream.latency_ms));
  facts.push(counted(upstream.answers, "answer"), counted(upstream.failures, "failure"));
  const row = element("li", "", upstream.state);
  row.append(element("b", upstream.state), upstream.url, element("small", facts.join(" · ")));
  return row;
}

function listRow(list) {
  const facts = [list.role, counted(list.names, "name"), counted(list.patterns, "pattern"),
    `${counted(list.unusable_lines, "line")} skipped`];
  if (list.problem) facts.push(list.problem);
  const row = element("li", "", list.problem ? "degraded" : "up");
  row.append(element("b", list.problem ? "refused" : "loaded"), list.path,
    element("small", facts.join(" · ")));
  return row;
}

function drawLists(lists = []) {
  byId("lists-card").hidden = lists.length === 0;
  byId("lists").replaceChildren(...lists.map(listRow));
}

async function refresh() {
  try {
    const response = await fetch("status.json", { signal: AbortSignal.timeout(10000) });
    const status = await response.json();
    document.title = byId("program").textContent = status.program;
    byId("about").textContent = `${status.version}, up ${duration(status.uptime_s)}`;
    drawVerdict(status);
    drawHistory(status.history);
    drawBatches(status.batches);
    drawCache(status.cache);
    drawDnssec(status.verdicts);
    byId("upstreams").replaceChildren(...status.upstreams.map(upstreamRow));
    drawLists(status.lists);
  } catch {
    verdict("down", "No contact", "The program does not respond, so the figures below are old.");
  }
}

refresh();
setInterval(() => document.hidden || refresh(), 5000);
