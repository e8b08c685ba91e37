// Fetches this page again and again, and swaps in the parts that have changed.
const parts = (page) => new Map([...page.querySelectorAll("[data-part]")].map((p) => [p.dataset.part, p]));
const sources = (page) => new Map([...parts(page)].map(([name, part]) => [name, part.outerHTML]));
let shown = sources(document), tag = "", answered = Date.now();

function show(page) {
  const next = sources(page), old = parts(document);
  if (String([...next.keys()]) !== String([...shown.keys()])) {
    document.body.replaceWith(page.body);
  } else {
    for (const [name, part] of parts(page)) {
      if (next.get(name) === shown.get(name)) continue;
      for (const open of old.get(name).querySelectorAll("details[open]")) {
        part.querySelector("details." + open.className)?.setAttribute("open", "");
      }
      old.get(name).replaceWith(part);
    }
  }
  shown = next;
}

async function refresh() {
  try {
    const reply = await fetch(location.href, {
      headers: tag ? { "If-None-Match": tag } : {},
      redirect: "manual",
      signal: AbortSignal.timeout(8000),
    });
    // The session has ended, here or at the proxy: take the patients off the screen.
    if (shown.size && (reply.type === "opaqueredirect" || [401, 403].includes(reply.status))) {
      return location.replace(location.pathname + location.search);
    }
    if (reply.ok) show(new DOMParser().parseFromString(await reply.text(), "text/html"));
    if (reply.ok || reply.status === 304) [tag, answered] = [reply.headers.get("ETag"), Date.now()];
  } catch {
    // Shown below, once it has lasted.
  }
  document.body.classList.toggle("lost", Date.now() - answered > 5000);
  setTimeout(refresh, shown.size ? 500 : 2000);
}
setTimeout(refresh, 500);
