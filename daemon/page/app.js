// Polls the daemon and draws the lane. Text from the daemon only ever becomes textContent.
"use strict";

const POLL_MS = 400;
const PATIENCE_MS = 2500;
const PICTURE_TRIES = 3;
const SIGNS = { pass: "✓", reject: "✕", unknown: "?" };

const $ = (id) => document.getElementById(id);
const whole = (n) => n.toLocaleString("en");
const ms = (t) => `${t.toFixed(t < 10 ? 2 : t < 100 ? 1 : 0)} ms`;

let verdicts = [];
let budget = 0;
let pinned = null; // the verdict that the operator has opened
let shown = { seq: null, tries: 0, urls: [] };
let lastHeard = null;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

function summary(v) {
  const counts = Object.entries(v.counts).map(([kind, n]) => `${n} × ${kind}`).join(", ");
  return counts || (v.reason === "ok" ? "nothing found" : v.reason);
}

function showBanner(state, sign, headline, alarms) {
  document.body.dataset.state = state;
  $("sign").textContent = sign;
  $("headline").textContent = headline;
  document.title = `${sign} ${$("line").textContent}: ${headline}`;
  $("alarms").replaceChildren(...alarms.map((text) => element("li", text)));
}

function showStatus(s, well) {
  const alarms = s.alarms.map((a) => a.text);
  const lately = s.recent.pass + s.recent.reject + s.recent.unknown;

  $("line").textContent = s.line;
  $("about").textContent = `${s.classifier} · ${s.method} on ${s.backend}`;
  if (!well) showBanner("gone", "✕", s.state === "stopping" ? "Stopping" : "Not judging", alarms);
  else if (s.state === "degraded") showBanner("alarm", "!", "Degraded", alarms);
  else if (alarms.length) showBanner("alarm", "!", "Needs attention", alarms);
  else showBanner("well", "✓", "Running", []);

  $("objects").textContent = whole(s.counters.pass + s.counters.reject + s.counters.unknown);
  $("reject-rate").textContent = lately ? `${(100 * s.recent_rejected / lately).toFixed(1)}%` : "–";
  $("reject-note").textContent = `rejected, of the last ${lately}`
    + (s.recent_rejected > s.recent.reject ? `; ${s.recent_rejected - s.recent.reject} as unknown` : "");
  $("unknown").textContent = whole(s.counters.unknown);
  $("median").textContent = lately ? ms(s.latency_ms.p50) : "–";
  $("median-note").textContent = `median; p99 ${ms(s.latency_ms.p99)}`;
  $("lost").textContent = whole(s.counters.lost + s.counters.bad);
  budget = s.budget_ms;
}

function bar(share, className = "") {
  const track = element("div", "", `bar ${className}`);
  track.appendChild(element("div")).style.width = `${Math.min(100 * share, 100)}%`;
  return track;
}

function showStages(v) {
  const longest = Math.max(...Object.values(v.stages_ms), 0.001);
  const used = v.latency_ms / budget;

  $("stages").replaceChildren(
    ...Object.entries(v.stages_ms).flatMap(([name, t]) => [element("span", name), bar(t / longest), element("b", ms(t))]),
    element("div", `${ms(v.latency_ms)} from last frame to verdict: ${(100 * used).toFixed(1)}% of the budget of ${whole(budget)} ms`, "budget"),
    bar(used, "budget"));
}

// The drawing is in mm, with y turned over.
function showSlice(v, url) {
  const r = v.roi;
  if (!r) return $("slice").replaceChildren();
  const turn = r.angle_deg * Math.PI / 180;
  const [c, s] = [Math.abs(Math.cos(turn)), Math.abs(Math.sin(turn))];
  const side = 1.06 * Math.max(r.width_mm * c + r.height_mm * s, r.width_mm * s + r.height_mm * c);
  const [left, top, letter] = [r.x_mm - side / 2, -r.y_mm - side / 2, side / 32];
  const box = { x: -r.width_mm / 2, y: -r.height_mm / 2, width: r.width_mm, height: r.height_mm,
    transform: `translate(${r.x_mm} ${-r.y_mm}) rotate(${-r.angle_deg})` };
  const scale = 10 ** Math.floor(Math.log10(side / 3));
  const ruler = { x1: left + 2 * letter, x2: left + 2 * letter + scale, y1: top + side - 1.6 * letter, y2: top + side - 1.6 * letter };
  const marks = v.findings.flatMap((f) => {
    const radius = f.diameter_mm / 2 + side / 150;
    const ring = shape("circle", { cx: f.x_mm, cy: -f.y_mm, r: radius, class: f.kind });
    return f.kind === "tiller" ? [ring] : [ring, shape("text", { x: f.x_mm, y: -f.y_mm - radius - letter / 3, "font-size": letter }, f.kind)];
  });

  $("slice").setAttribute("viewBox", `${left} ${top} ${side} ${side}`);
  $("slice").replaceChildren(
    ...(url ? [shape("image", { ...box, href: url, preserveAspectRatio: "none" })] : []),
    shape("rect", box), ...marks, shape("line", ruler),
    shape("text", { x: ruler.x1 + scale / 2, y: ruler.y1 - letter / 2, "font-size": letter }, `${scale} mm`));
}

function ask(path) {
  const timer = new AbortController();
  setTimeout(() => timer.abort(), PATIENCE_MS);
  return fetch(path, { signal: timer.signal });
}

async function picture(kind, seq) {
  const reply = await ask(`api/${kind}/${seq}.png`);
  return reply.ok ? URL.createObjectURL(await reply.blob()) : null;
}

// A picture is made just after its verdict, so the first try may be too early.
async function showObject(v) {
  if (v.seq === shown.seq && (shown.urls[1] || shown.tries >= PICTURE_TRIES)) return;
  const urls = await Promise.all([picture("slice", v.seq), picture("sinogram", v.seq), v.roi?.depth_mm && picture("planes", v.seq)]);

  shown.urls.filter(Boolean).forEach(URL.revokeObjectURL);
  shown = { seq: v.seq, tries: v.seq === shown.seq ? shown.tries + 1 : 1, urls };
  $("object-name").textContent = v.object;
  $("object-verdict").textContent = `${SIGNS[v.verdict]} ${v.verdict}`;
  $("object-verdict").className = v.verdict;
  $("object-detail").textContent = [summary(v), v.detail, v.roi && !urls[0] && "its picture has not been kept"].filter(Boolean).join(" · ");
  $("sinogram").hidden = !urls[1];
  if (urls[1]) $("sinogram").src = urls[1];
  $("planes").hidden = !urls[2];
  if (urls[2]) $("planes").src = urls[2];
  showSlice(v, urls[0]);
  showStages(v);
}

function open(v) {
  pinned = v;
  $("follow").hidden = !v;
  showVerdicts().catch(showGone);
}

function row(v) {
  const button = element("button", "", "row");

  button.dataset.seq = v.seq;
  button.append(
    element("span", new Date(v.time).toLocaleTimeString("en-GB")), element("span", v.object),
    element("span", `${SIGNS[v.verdict]} ${v.verdict}`, v.verdict), element("span", summary(v)));
  button.addEventListener("click", () => open(v));
  return button;
}

// Rows are kept, not rebuilt, so that a tap or the keyboard's focus survives an update.
async function showVerdicts() {
  const rows = $("rows");
  const newest = Number(rows.firstChild?.dataset.seq ?? 0);

  if (newest > (verdicts.at(-1)?.seq ?? 0)) rows.replaceChildren();
  for (const v of verdicts) if (v.seq > newest) rows.prepend(row(v));
  while (rows.childElementCount > verdicts.length) rows.lastChild.remove();
  for (const button of rows.children) button.setAttribute("aria-pressed", Number(button.dataset.seq) === pinned?.seq);
  if (pinned || verdicts.length) await showObject(pinned ?? verdicts.at(-1));
}

function showGone() {
  const since = lastHeard ? ` since ${lastHeard.toLocaleTimeString("en-GB")}` : "";
  showBanner("gone", "✕", "The daemon is gone", [`There has been no answer${since}. What is shown below is old.`]);
}

async function poll() {
  try {
    const state = await (await ask("api/state")).json();
    lastHeard = new Date();
    verdicts = state.verdicts;
    showStatus(state.status, state.well);
    await showVerdicts();
  } catch {
    showGone();
  }
  setTimeout(poll, POLL_MS);
}

$("follow").addEventListener("click", () => open(null));
poll();
