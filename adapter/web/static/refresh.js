// Keeps the status page current by changing only the nodes that differ,
// so that typing, focus and selected text all survive.
"use strict";

const EVERY_MS = 5000;
const PATIENCE_MS = 20000;
const silence = document.getElementById("silence");
const refreshing = document.getElementById("refreshing");
const wanted = refreshing.querySelector("input");
let asking = false;

function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeName !== fresh.nodeName) return old.replaceWith(fresh);
  if (!(old instanceof Element)) return void (old.data = fresh.data);
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
  const olds = [...old.childNodes];
  const freshes = [...fresh.childNodes];
  freshes.forEach((node, n) => (olds[n] ? patch(olds[n], node) : old.append(node)));
  olds.slice(freshes.length).forEach((node) => node.remove());
}

function show(page) {
  const link = document.activeElement.closest("main a")?.getAttribute("href");
  for (const region of document.querySelectorAll("[data-live]")) {
    patch(region, page.getElementById(region.id));
  }
  document.title = page.title;
  // A new row above the focused link moves it to another node.
  if (link && document.activeElement.getAttribute("href") !== link) {
    document.querySelector(`main a[href="${CSS.escape(link)}"]`)?.focus({ preventScroll: true });
  }
}

async function refresh() {
  if (asking || document.hidden || !wanted.checked) return;
  asking = true;
  let warning = "";
  try {
    // Not location.href, which fetch refuses when it holds a password.
    const reply = await fetch(location.origin + location.pathname, {
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    show(new DOMParser().parseFromString(await reply.text(), "text/html"));
  } catch {
    // An old "complete and current" must not pass for a new one.
    warning = "The adapter is not answering, so what follows is out of date. Trying again.";
    document.title = "Not answering · sierra-adapter";
  }
  if (silence.textContent !== warning) silence.textContent = warning;
  asking = false;
}

refreshing.hidden = false;
setInterval(refresh, EVERY_MS);
wanted.addEventListener("change", refresh);
document.addEventListener("visibilitychange", refresh);
