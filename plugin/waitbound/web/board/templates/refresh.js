// Fetches this page again and again, and swaps in the parts that have changed.
const BEFORE_PART = /(?=<\w+ [^<>]*data-part=")/;
const parts = (page) => new Map([...page.querySelectorAll("[data-part]")].map((p) => [p.dataset.part, p]));
const outline = (pieces) => String(pieces.map((piece) => piece.slice(0, piece.indexOf(">"))));
let shown = [], tag = "", answered = Date.now();

function show(text) {
  // A tablet is slow to parse 50 cards, so they are compared as text.
  const pieces = text.split(BEFORE_PART), sameParts = outline(pieces) === outline(shown);
  const changed = pieces.filter((piece, i) => !sameParts || piece !== shown[i]);
  const page = new DOMParser().parseFromString(changed.join(""), "text/html"), old = parts(document);
  for (const [name, part] of parts(page)) {
    for (const open of old.get(name)?.querySelectorAll("details[open]") ?? []) {
      part.querySelector("details." + open.className)?.setAttribute("open", "");
    }
    if (sameParts) old.get(name).replaceWith(part);
  }
  if (!sameParts) document.body.replaceWith(page.body);
  shown = pieces;
}

async function refresh() {
  const isNotice = !document.querySelector("[data-part]");
  try {
    const reply = await fetch(location.href, {
      headers: tag ? { "If-None-Match": tag } : {},
      redirect: "manual",
      signal: AbortSignal.timeout(8000),
    });
    // The session has ended, here or at the proxy: take the patients off the screen.
    if (!isNotice && (reply.type === "opaqueredirect" || [401, 403].includes(reply.status))) {
      return location.replace(location.pathname + location.search);
    }
    if (reply.ok) show(await reply.text());
    if (reply.ok || reply.status === 304) [tag, answered] = [reply.headers.get("ETag"), Date.now()];
  } catch {
    // Shown below, once it has lasted.
  }
  document.body.classList.toggle("lost", Date.now() - answered > 5000);
  setTimeout(refresh, isNotice ? 2000 : 500);
}
setTimeout(refresh, 500);
