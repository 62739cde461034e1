// Keeps the page current, and says so when it cannot. The server renders everything.
"use strict";

const PAUSE = 2000;
const PATIENCE = 10000;
let heard = new Date();

// Changes only what differs, so that scrolling and selections stay, and a plot shows until the next has come.
function update(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (!old.tagName || old.tagName !== fresh.tagName || old.id !== fresh.id) return old.replaceWith(fresh);
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
  freshes.forEach((child, n) => (olds[n] ? update(olds[n], child) : old.append(child)));
  olds.slice(freshes.length).forEach((child) => child.remove());
}

function showContact(lost) {
  const banner = document.getElementById("lost");
  banner.hidden = !lost;
  if (!lost) return;
  const since = heard.toISOString().slice(0, 19).replace("T", " ");
  document.title = "No contact - steer";
  banner.querySelector("h1").textContent = "No contact";
  banner.querySelector("p").textContent =
    `The web server has not answered since ${since} UTC, so everything below is stale. ` +
    "The service may still be steering: see steer status.";
}

async function refresh() {
  try {
    const response = await fetch(location.href, { cache: "no-store", signal: AbortSignal.timeout(PATIENCE) });
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    const live = fresh.getElementById("live");
    if (!live) throw new Error(`status ${response.status}`);
    update(document.getElementById("live"), live);
    document.title = fresh.title;
    // A plot whose download was cut short would stay broken until its next edition.
    for (const image of document.images) if (image.complete && !image.naturalWidth) image.src += "";
    heard = new Date();
    showContact(false);
  } catch {
    showContact(true);
  }
  setTimeout(refresh, PAUSE);
}

setTimeout(refresh, PAUSE);
