// Turns the values of dnsferry's options into the rows of forms, and back. The options stay as the manual
// describes them, so that LuCI and `uci` edit the same thing.
"use strict";
"require baseclass";

const DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const GROUP_LISTS = ["group_blocklist", "group_allowlist"];
const GROUP_SWITCHES = ["unfiltered", "own_blocklists_only", "safe_search"];

const items = (text) => text.split(",").map((item) => item.trim()).filter(Boolean);

// Splits KEY=VALUE.
function halves(text) {
  const [, key, value] = text.match(/^([^=]*)=?(.*)$/);
  return [key.trim(), value.trim()];
}

// A word that is no day is kept, so that the daemon's check names it.
function daysOf(range) {
  const ends = range.split("-").map((word) => DAYS.findIndex((day) => new RegExp(`^\\s*${day}`, "i").test(word)));
  if (ends.includes(-1) || ends.length > 2)
    return [range];
  const length = (ends[ends.length - 1] - ends[0] + DAYS.length) % DAYS.length + 1;
  return Array.from({ length }, (unused, step) => DAYS[(ends[0] + step) % DAYS.length]);
}

function readSchedule(text) {
  const [, days, from, to] = text.match(/^(.*?)(?:(\d\d?:\d\d)\s*-\s*(\d\d?:\d\d))?$/);
  return { days: [...new Set(items(days).flatMap(daysOf))], from, to };
}

const scheduleText = ({ days = [], from, to }) =>
  [days.join(","), from && `${from}-${to}`].filter(Boolean).join(" ") || DAYS.join(",");

return baseclass.extend({
  DAYS,

  // A schedule names its group by the row's ".name", since a new group can still be renamed. `others` has the
  // values that belong to no group of these settings, such as `safe_search=all`.
  readGroups(settings) {
    const groups = new Map();
    for (const [name, members] of (settings.group ?? []).map(halves)) {
      if (!groups.has(name.toLowerCase()))
        groups.set(name.toLowerCase(), { ".name": `group${groups.size}`, name, "members": [] });
      groups.get(name.toLowerCase()).members.push(...items(members));
    }
    const rows = { group: [...groups.values()], schedule: [], others: {} };
    for (const option of [...GROUP_LISTS, ...GROUP_SWITCHES, "schedule"]) {
      rows.others[option] = [];
      for (const text of settings[option] ?? []) {
        const [name, value] = halves(text);
        const group = groups.get(name.toLowerCase());
        if (!group || (option === "safe_search" && name === "all"))
          rows.others[option].push(text);
        else if (option === "schedule")
          rows.schedule.push({ group: group[".name"], ...readSchedule(value) });
        else
          group[option] = GROUP_LISTS.includes(option) ? [...group[option] ?? [], value] : "1";
      }
    }
    return rows;
  },

  writeGroups({ group: groups, schedule: schedules, others }) {
    const settings = { group: [], ...Object.fromEntries(Object.entries(others).map(([key, all]) => [key, [...all]])) };
    for (const group of groups) {
      // A line of the config has room for about 200 MACs.
      for (let start = 0; start < Math.max(1, group.members?.length ?? 0); start += 50)
        settings.group.push(`${group.name}=${(group.members ?? []).slice(start, start + 50).join(",")}`);
      for (const option of GROUP_LISTS)
        settings[option].push(...(group[option] ?? []).map((list) => `${group.name}=${list}`));
      for (const option of GROUP_SWITCHES.filter((each) => group[each] === "1"))
        settings[option].push(group.name);
      for (const schedule of schedules.filter((row) => row.group === group[".name"]))
        settings.schedule.push(`${group.name}=${scheduleText(schedule)}`);
    }
    return settings;
  },

  readRoute(text) {
    const [zone, servers] = halves(text);
    return { zone, servers: items(servers) };
  },

  writeRoute: ({ zone, servers }) => `${zone}=${servers.join(",")}`,

  readRecord(text) {
    const [, name, ttl, type, data] = text.match(/^\s*(\S*)\s*(?:IN\s+)?(?:(\d\w*)\s+)?(?:IN\s+)?(\S*)\s*(.*)$/i);
    return { name, ttl, type: type.toUpperCase(), data };
  },

  writeRecord: ({ name, ttl, type, data }) => [name, ttl, type, data].filter(Boolean).join(" "),

  // The URL in what the relay has printed, which may be a whole line of a config or a command.
  relayIn: (line) => line.match(/https?:\/\/[^\s'"]+/i)?.[0],

  // The options of `after` whose values are not those of `before`.
  changes: (before, after) => Object.fromEntries(Object.entries(after)
    .filter(([option, values]) => JSON.stringify(values) !== JSON.stringify(before[option] ?? []))),
});
