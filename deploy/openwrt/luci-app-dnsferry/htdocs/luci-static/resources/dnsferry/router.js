// Calls the methods of the ubus object luci.dnsferry. Each answers with { code, output }.
"use strict";
"require baseclass";
"require rpc";

const STILL_RUNNING = 75;
const JOB_POLL_MS = 500;
// A restart of dnsmasq or of the network may cost a few answers.
const LOST_POLLS_MAX = 5;

const declare = (method, ...params) => rpc.declare({ object: "luci.dnsferry", method, params, reject: true });
const followJob = declare("job", "id");
const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// Turns lines of OPTION=VALUE into an object that has an array of values for each option.
function parseLines({ code, output }) {
  if (code !== 0)
    throw new Error(output);
  const values = {};
  for (const [, option, value] of output.matchAll(/^(\w+)=(.*)$/gm))
    (values[option] ??= []).push(value);
  return values;
}

const asLines = (changes) => Object.entries(changes)
  .flatMap(([option, values]) => (values.length ? values : [""]).map((value) => `${option}=${value}`)).join("\n");

// Resolves to the answer for the whole job, and meanwhile calls `show` with the output so far.
async function finish(start, show) {
  const { code, output: id } = await start;
  if (code !== 0)
    return { code, output: id };
  for (let lost = 0; ;) {
    await wait(JOB_POLL_MS);
    const answer = await followJob(id.trim()).catch((error) => {
      if (++lost === LOST_POLLS_MAX)
        throw error;
    });
    if (!answer)
      continue;
    if (answer.code !== STILL_RUNNING)
      return answer;
    lost = 0;
    show(answer.output);
  }
}

// Resolves to { value }, or to { error } with the command's message.
const parseJson = ({ code, output }) => (code === 0 ? { value: JSON.parse(output) } : { error: output });

return baseclass.extend({
  status: () => declare("status")().then(parseJson),
  service: () => declare("service")().then(parseLines),
  settings: () => declare("settings")().then(parseLines),
  lookup: (...words) => declare("lookup", "name", "type", "client")(...words).then(parseJson),
  rule: declare("rule", "action", "name", "group"),
  pause: declare("pause", "duration", "group"),
  flush: declare("flush"),
  update: (show) => finish(declare("update")(), show),
  // `version` is that of the settings from which the changes were made.
  check: (changes, version, show) => finish(declare("check", "changes", "version")(asLines(changes), version), show),
  apply: (changes, version, show) => finish(declare("apply", "changes", "version")(asLines(changes), version), show),

  // Each has a `name`, a `mac` and an `address`, of which the first two may be missing.
  async devices() {
    const leases = await L.resolveDefault(rpc.declare({ object: "luci-rpc", method: "getDHCPLeases" })(), {});
    return [...leases.dhcp_leases ?? [], ...leases.dhcp6_leases ?? []].map((lease) => ({
      name: lease.hostname, mac: lease.macaddr?.toLowerCase(), address: lease.ipaddr ?? lease.ip6addr,
    }));
  },
});
