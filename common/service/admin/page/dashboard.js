// The page's entry point. It switches the tabs, signs in and out, and serves the Queries tab's
// buttons that concern no single name.
import { call, endSession, isSignedIn, signIn } from "./api.js";
import { hostOf } from "./names.js";
import { act } from "./notice.js";
import { addressOf, followQueries } from "./queries.js";
import { explain } from "./rules.js";
import { listRow, pausesInWords, pausesNow, refresh, unshownRows } from "./status.js";
import { byId, counted, element, weekdayAndTime } from "./view.js";

const UPDATE_PATIENCE_SECONDS = 600;

let hasPassword; // Undefined at the relay, and until the first status.

function drawTabs() {
  const isOpen = hasPassword !== undefined && location.hash === "#queries";
  document.body.classList.toggle("on-queries", isOpen);
  byId("tabs").hidden = hasPassword === undefined;
  for (const link of byId("tabs").children) link.setAttribute("aria-current", (link.hash === "#queries") === isOpen);
  byId("overview-tab").hidden = isOpen;
  byId("queries-tab").hidden = !isOpen;
  byId("no-password").hidden = hasPassword;
  byId("signed-out").hidden = !hasPassword || isSignedIn();
  byId("signed-in").hidden = !isSignedIn();
  if (isOpen && isSignedIn()) followQueries();
}

async function pause(seconds, groups) {
  for (const group of groups) await call("pause", { seconds, group });
  if (!(await refresh())) throw new Error("the daemon does not respond");
  const words = pausesInWords((endsAt) => ` until ${weekdayAndTime.format(endsAt)}`);
  return { tone: words ? "warn" : "good", headline: words || "Blocking is not paused." };
}

async function resume() {
  const group = byId("pause-group").value;
  await refresh();
  return pause(0, group ? [group] : new Set(["", ...pausesNow().map((one) => one.group)]));
}

async function updateLists() {
  const { lists, lists_not_shown: more } = await call("update-lists", {}, UPDATE_PATIENCE_SECONDS);
  const failures = lists.filter(({ problem }) => problem).length;
  refresh();
  return {
    tone: failures ? "warn" : "good",
    headline: failures ? `${counted(failures, "list")} could not be updated.`
      : lists.length ? "These lists are up to date." : "There are no lists.",
    body: [element("ul", "", ...lists.map((list) => listRow(list, list.last_fetch)), ...unshownRows(more))],
  };
}

byId("pause").onclick = () => act(() => pause(Number(byId("pause-for").value), [byId("pause-group").value]));
byId("resume").onclick = () => act(resume);
byId("update").onclick = () => act(updateLists, "Updating the lists…");
byId("flush").onclick = () => act(async () =>
  ({ headline: `The cache has forgotten ${counted((await call("flush")).flushed, "answer")}.` }));
byId("sign-out").onclick = () => {
  call("sign-out").catch(() => {});
  endSession("");
};

byId("lookup").onsubmit = (event) => {
  event.preventDefault();
  const [{ value, parentNode }] = byId("lookup-for").selectedOptions;
  const asker = parentNode.id === "askers" ? { client: addressOf(value), device: value } : { group: value };
  act(() => explain({ name: hostOf(byId("lookup-name").value), ...asker }));
};

byId("sign-in").onsubmit = async (event) => {
  event.preventDefault();
  const password = byId("password").value;
  byId("password").value = byId("refusal").textContent = "";
  await signIn(password).catch((error) => (byId("refusal").textContent = `That did not work: ${error.message}.`));
  drawTabs();
};

addEventListener("signed-out", ({ detail: reason }) => {
  byId("refusal").textContent = reason;
  for (const node of byId("signed-in").querySelectorAll("ul, optgroup, #found")) node.replaceChildren();
  for (const field of byId("signed-in").querySelectorAll("input")) field.value = "";
  for (const menu of byId("signed-in").querySelectorAll("select")) menu.selectedIndex = 0;
  drawTabs();
});

addEventListener("hashchange", drawTabs);
addEventListener("status", ({ detail: status }) => {
  if (status) hasPassword = status.has_password;
  if (hasPassword === false && isSignedIn()) endSession("");
  drawTabs();
});
refresh();
