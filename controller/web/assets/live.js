// Redraws the page every two seconds, and says so plainly when it cannot.
const banner = document.getElementById("stale");
let freshAt = new Date();

function setStale(why) {
  document.body.classList.toggle("stale", Boolean(why));
  banner.hidden = !why;
  banner.textContent = why ? `Stale: ${why}. What is shown is from ${freshAt.toLocaleTimeString()} or before.` : "";
}

async function refresh() {
  try {
    const response = await fetch("page/live", { signal: AbortSignal.timeout(5000) });
    const live = await response.json();
    document.getElementById("live").innerHTML = live.html; // escaped by the server
    document.getElementById("below").innerHTML = live.below;
    if (!live.stale) freshAt = new Date();
    setStale(live.stale && "the control loop has stalled");
    if (live.figure && window.Plotly) Plotly.react("chart", live.figure);
  } catch {
    setStale("the daemon does not answer");
  }
  setTimeout(refresh, 2000);
}

refresh();
