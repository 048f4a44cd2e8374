// Follows a build of the tables, and shows an inventory's findings as the scans come.
"use strict";

async function fetchPage(search) {
  // Not location.href, which fetch refuses when it holds a password.
  const reply = await fetch(location.origin + location.pathname + search);
  return new DOMParser().parseFromString(await reply.text(), "text/html");
}

async function followBuild() {
  const fresh = await fetchPage(location.search).catch(() => null);
  const progress = fresh?.getElementById("building");
  if (fresh && !progress) return location.reload();
  if (progress) document.getElementById("building").replaceWith(progress);
  setTimeout(followBuild, 2000);
}

if (document.getElementById("building")) setTimeout(followBuild, 2000);

const scanner = document.getElementById("scanner");
let requests = 0;

async function addScan(event) {
  event.preventDefault();
  const [box, list, findings] = ["scan", "option-from", "findings"].map((id) => document.getElementById(id));
  list.value = `${list.value.trimEnd()}\n${box.value}`.trim();
  box.value = "";
  box.focus();
  const search = `?${new URLSearchParams(new FormData(list.form))}`;
  history.replaceState(null, "", search); // so that a reload loses no scan
  const request = ++requests;
  const fresh = await fetchPage(search).catch(() => null);
  if (request !== requests) return; // a later scan's answer has this one's too
  document.getElementById("rows")?.remove();
  if (!fresh?.getElementById("findings")) {
    findings.textContent = "That scan is in the list, but could not be checked. Press Show to see why.";
    return;
  }
  findings.replaceChildren(...fresh.getElementById("findings").childNodes);
  document.getElementById("scanning").after(fresh.getElementById("rows") ?? "");
  scanner.scrollIntoView();
}

if (scanner) {
  scanner.hidden = false;
  scanner.addEventListener("submit", addScan);
  const focus = () => document.getElementById("scan").focus();
  // Or the next scan would be typed at the box that was just ticked.
  document.querySelector(".chooser fieldset").addEventListener("click", (event) => event.detail && setTimeout(focus));
  focus();
}
