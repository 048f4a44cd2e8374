// Follows a build of the tables, and shows the report once it is done.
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
