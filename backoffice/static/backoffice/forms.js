// What every back-office page does in the browser.

// The server acts once whatever it is sent. This keeps the first answer, which may hold a new key, on screen.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  if (form.querySelector("[aria-busy]")) event.preventDefault();
  event.submitter?.setAttribute("aria-busy", "true");
});
window.addEventListener("pageshow", () => {
  for (const button of document.querySelectorAll("[aria-busy]")) button.removeAttribute("aria-busy");
});

// Unfold listens to every file input as if it were its own widget, and fails on a plain one.
document.addEventListener("change", (event) => event.target.type === "file" && event.stopPropagation(), true);

document.addEventListener("click", async ({ target }) => {
  const source = document.getElementById(target.dataset?.copies);
  if (!source) return;
  source.select();
  try {
    await navigator.clipboard.writeText(source.value);
    target.textContent = "Copied";
  } catch {
    target.textContent = "Press Ctrl+C";
  }
});

// A page that shows work under way fetches itself again, and swaps the parts that have changed.
function refreshSoon(page) {
  const seconds = Number(page?.dataset.refresh);
  if (seconds) setTimeout(() => refresh(page), seconds * 1000);
}

async function refresh(page) {
  if (document.hidden || String(getSelection())) return refreshSoon(page);
  const answer = await fetch(location.href).catch(() => null);
  page.style.opacity = answer?.ok ? "" : "0.5";
  if (!answer?.ok) return refreshSoon(page);
  const fresh = new DOMParser().parseFromString(await answer.text(), "text/html").querySelector(".pages");
  if (answer.redirected || !fresh?.dataset.refresh) return location.reload();
  for (const part of fresh.querySelectorAll("[data-part]")) {
    const stale = page.querySelector(`[data-part="${part.dataset.part}"]`);
    if (stale.innerHTML !== part.innerHTML) stale.replaceWith(part);
  }
  document.dispatchEvent(new Event("refreshed"));
  refreshSoon(page);
}

document.addEventListener("DOMContentLoaded", () => refreshSoon(document.querySelector(".pages")));
