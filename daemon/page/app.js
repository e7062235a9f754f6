// Polls the daemon and shows the lane's state.
"use strict";

const POLL_MS = 400;
const THROUGHPUT_S = 60;

let lastHeard = null;
let tallies = []; // [uptime, objects], of the last THROUGHPUT_S

function showBanner(state, sign, headline, alarms) {
  document.body.dataset.state = state;
  $("sign").textContent = sign;
  $("headline").textContent = headline;
  document.title = `${sign} ${$("line").textContent}: ${headline}`;
  $("alarms").replaceChildren(...alarms.map((text) => element("li", text)));
}

function showThroughput(uptime, objects) {
  tallies = [...tallies.filter(([then, count]) => then <= uptime && then > uptime - THROUGHPUT_S && count <= objects), [uptime, objects]];
  const [then, count] = tallies[0];

  $("throughput").textContent = uptime - then >= 2 ? whole(Math.round(60 * (objects - count) / (uptime - then))) : "–";
}

function showTestPiece(due) {
  $("test").hidden = typeof due !== "number";
  $("test-due").textContent = `${whole(Math.ceil(Math.abs(due) / 60))} min`;
  $("test-due").className = due < 0 ? "reject" : "";
  $("test-note").textContent = due < 0 ? "since a test piece was due" : "until a test piece is due";
}

function showStatus(s, well) {
  const alarms = s.alarms.map((a) => a.text);
  const lately = s.recent.pass + s.recent.reject + s.recent.unknown;
  const objects = s.counters.pass + s.counters.reject + s.counters.unknown - s.counters.empty - s.counters.start_up;

  $("line").textContent = s.line;
  $("about").textContent = `${s.classifier} · ${s.method} on ${s.backend}`;
  if (!well) showBanner("gone", "✕", s.state === "stopping" ? "Stopping" : "Not judging", alarms);
  else if (s.state === "degraded") showBanner("alarm", "!", "Degraded", alarms);
  else if (alarms.length) showBanner("alarm", "!", "Needs attention", alarms);
  else showBanner("well", "✓", "Running", []);

  showThroughput(s.uptime_s, objects);
  showTestPiece(s.test_piece_due_s);
  $("reject-rate").textContent = percent(s.recent_rejected, lately);
  $("reject-note").textContent = `rejected, of the last ${lately}`
    + (s.recent_rejected > s.recent.reject ? `; ${s.recent_rejected - s.recent.reject} as unknown` : "");
  $("lot").textContent = latest?.lot ?? "–";
  $("lot-note").textContent = latest?.recipe ? `lot, by recipe ${latest.recipe}` : "lot";
  $("objects").textContent = whole(objects);
  $("unknown").textContent = whole(s.counters.unknown - s.counters.start_up);
  $("median").textContent = lately ? ms(s.latency_ms.p50) : "–";
  $("median-note").textContent = `median latency; p99 ${ms(s.latency_ms.p99)}`;
  $("late").textContent = whole(s.counters.late);
  $("lost").textContent = whole(s.counters.lost + s.counters.bad);
  budget = s.budget_ms;
}

function showGone() {
  const since = lastHeard ? ` since ${clock(lastHeard)}` : "";
  showBanner("gone", "✕", "The daemon is gone", [`There has been no answer${since}. What is shown below is old.`]);
}

async function poll() {
  try {
    const state = await (await ask("api/state")).json();

    lastHeard = new Date();
    plant = state.plant;
    latest = state.verdicts.at(-1) ?? null;
    showStatus(state.status, state.well);
    showNewestFirst($("rows"), state.verdicts.reverse(), row);
    await showObject();
  } catch {
    showGone();
  }
  setTimeout(poll, POLL_MS);
}

function chooseView() {
  document.body.dataset.view = location.hash === "#engineer" ? "engineer" : "operator";
  shown.seq = null;
}

addEventListener("hashchange", () => {
  chooseView();
  showHistory();
});
chooseView();
poll().then(followHistory);
