// Calls the daemon's API, and keeps the session's token. When the session ends, the event
// "signed-out" tells every part of the page to forget its names.

// The session ended while a call was under way, so nothing of its result may be shown.
export class SessionEnded extends Error {}

export const isSignedIn = () => Boolean(sessionStorage.token);

export function endSession(reason) {
  delete sessionStorage.token;
  dispatchEvent(new CustomEvent("signed-out", { detail: reason }));
}

export async function call(route, body = {}, patienceSeconds = 40) {
  const { token } = sessionStorage;
  let response;
  let text;
  try {
    response = await fetch(`api/${route}`, {
      method: "POST", body: JSON.stringify(body), signal: AbortSignal.timeout(1000 * patienceSeconds),
      headers: { "content-type": "application/json", authorization: `Bearer ${token}` },
    });
    text = await response.text();
  } catch {
    text = null;
  }
  if (token && token === sessionStorage.token && response?.status === 401) {
    endSession("You were signed out, after 12 hours or because the daemon was restarted or got a new password.");
  }
  if (token !== sessionStorage.token) throw new SessionEnded();
  if (text === null) throw new Error("the daemon does not respond, and may or may not have done it");
  if (!response.ok) throw new Error(text.trim());
  return JSON.parse(text);
}

export async function signIn(password) {
  sessionStorage.token = (await call("sign-in", { password })).token;
}
