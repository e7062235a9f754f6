// What comes from the journal: counts, trends, rejects, events, drift and searches.
"use strict";

const HISTORY_MS = 2000;
const HISTORY_PATIENCE_MS = 20000;
const SHOWN_GAPS = 5;
const PERIODS = { "1h": "Last hour", "8h": "Last 8 hours", "24h": "Last 24 hours", "7d": "Last 7 days" };
const EVENT_WORDS = {
  start: (e) => ["Started", `version ${e.name}`],
  alarm: (e) => [`Alarm: ${e.name}`, e.text, "unknown"],
  "alarm-over": (e) => [`Over: ${e.name}`, ""],
  "test-piece": (e) => [`Test ${e.name}`, `piece ${e.text}`, e.name === "passed" ? "pass" : "reject"],
  ejection: (e) => [`Ejection ${e.name}`, `object ${e.text}`, "reject"],
  selection: (e) => ["The PLC selected", [e.text && `lot ${e.text}`, e.name && `recipe ${e.name}`].filter(Boolean).join(", ") || "nothing"],
};

let historyRound = 0;

async function look(route, query = {}) {
  const reply = await ask(`api/${route}?${new URLSearchParams(query)}`, HISTORY_PATIENCE_MS);
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

function offer(value, text) {
  if (![...$("scope").options].some((option) => option.value === value)) $("scope").add(new Option(text, value));
}

function offerLot(lot) {
  if (lot) offer(`lot=${lot}`, `Lot ${lot}`);
}

function offerShifts() {
  if (!plant.shifts.length) return;
  offer("shift=now", "This shift");
  offer("shift=last", "The shift before");
  for (const name of plant.shifts) offer(`shift=${name}`, `The latest shift ${name}`);
}

// The daemon reads a time without an offset in the plant's zone.
function spanQuery() {
  const given = ["from", "to"].filter((id) => $(id).value);
  return Object.fromEntries(given.map((id) => [id, plant.time_zone ? $(id).value : new Date($(id).value).toISOString()]));
}

// The first choice follows the line from lot to lot, or from shift to shift.
function scopeQuery() {
  const chosen = $("scope").value;
  const [, key, value] = chosen.match(/^(lot|shift)=(.*)$/s) ?? [];

  offerShifts();
  $("span").hidden = chosen !== "span";
  $("scope").options[0].text = latest?.lot ? `This lot: ${latest.lot}` : plant.shift ? `Now: shift ${plant.shift}` : "Now: the last 8 hours";
  if (chosen === "now") return latest?.lot ? { lot: latest.lot } : plant.shift ? { shift: "now" } : { from: "8h" };
  if (chosen === "span") return spanQuery();
  return chosen === "all" ? {} : key ? { [key]: value } : { from: chosen };
}

const total = (rows) => rows.reduce((sum, r) => sum + r.count, 0);

function showShares(box, rows, key, all) {
  const groups = [...new Set(rows.map((r) => r[key]))].map((name) => rows.filter((r) => r[key] === name));

  box.replaceChildren(...bars(groups.sort((a, b) => total(b) - total(a)).map((group) => [
    group[0][key], total(group), `${whole(total(group))} · ${percent(total(group), all)}`, group[0].verdict])));
}

function showGaps({ gaps, unstored }) {
  const lines = gaps.slice(-SHOWN_GAPS).reverse().map((gap) => `${gap.from_ms > 0 ? clock(gap.from_ms) : "The beginning"} to ${gap.to_ms ? clock(gap.to_ms) : "now"}: ${gap.detail}`);

  if (gaps.length > SHOWN_GAPS) lines.push(`The report has ${gaps.length - SHOWN_GAPS} more.`);
  $("unstored").hidden = !unstored;
  $("unstored").textContent = `These counts lack the last ${whole(unstored)} verdicts, which the journal cannot store.`;
  $("gaps").hidden = !gaps.length;
  $("gaps-title").textContent = `${gaps.length} gap${gaps.length > 1 ? "s" : ""} in the record`;
  $("gap-list").replaceChildren(...lines.map((line) => element("li", line)));
}

function showCounts({ counts, apart }) {
  const [all, rejected, graded] = [total(counts), counts.filter((r) => r.action !== "pass"), counts.filter((r) => r.grade)];

  $("counted").textContent = whole(all);
  $("counted-rejected").textContent = whole(total(rejected));
  $("counted-share").textContent = all ? `rejected, ${percent(total(rejected), all)}` : "rejected";
  $("counted-unknown").textContent = whole(total(counts.filter((r) => r.verdict === "unknown")));
  $("apart").hidden = !apart.empty && !apart["start-up"];
  $("apart").textContent = `Counted apart: ${whole(apart.empty)} empty, ${whole(apart["start-up"])} in the beam at a start.`;
  $("grades-title").hidden = !graded.length;
  showShares($("causes"), rejected, "reason", all);
  showShares($("grades"), graded, "grade", all);
}

function showTrend({ trend, bucket_ms: bucket }) {
  $("trend-title").textContent = `Objects in ${bucket > 60000 ? `${bucket / 60000} minutes` : "a minute"}`;
  for (const [box, share] of [[$("trend"), false], [$("trend-share"), true]]) {
    const parts = Object.entries({ objects: "pass", rejected: "reject", unknown: "unknown" }).slice(Number(share));
    const size = (t, key) => (share ? 100 * t[key] / t.objects : t[key]);
    const most = Math.ceil(Math.max(1, ...trend.flatMap((t) => parts.map(([key]) => size(t, key)))));

    if (!trend.length) box.replaceChildren();
    else chart(box, [trend[0].time_ms, trend.at(-1).time_ms + bucket], [0, most], (x, y) => trend.flatMap((t) => parts.map(([key, colour]) => shape("rect", {
      class: colour, x: x(t.time_ms + 0.06 * bucket), width: x(t.time_ms + 0.88 * bucket) - x(t.time_ms), y: y(size(t, key)), height: y(0) - y(size(t, key)) }))));
  }
}

function showEvents({ events, event_counts: counts }, when) {
  const count = (kind, name) => total(counts.filter((r) => r.kind === kind && r.name === name));

  $("checks").textContent = `${when}. Test pieces: ${count("test-piece", "passed")} found, ${count("test-piece", "failed")} not. Ejections missed: ${count("ejection", "missed")}.`;
  $("events").replaceChildren(...events.map((e) => {
    const [title, text, className] = EVENT_WORDS[e.kind]?.(e) ?? [e.kind, e.text];
    const item = element("li");

    item.append(element("time", clock(e.time_ms)), " ", element("b", title, className), " ", text);
    return item;
  }));
}

// The picture may still be on its way, so one that fails is asked for once more.
function tile(v) {
  const picture = Object.assign(element("img"), { alt: "", src: `api/slice/${v.seq}.png` });

  picture.addEventListener("error", () => setTimeout(() => { picture.src += "?again"; }, HISTORY_MS), { once: true });
  return opener(v, "tile", picture, element("span", `${SIGNS[v.verdict]} ${v.reason}`, v.verdict), element("span", v.object));
}

function showDrift(samples) {
  const rows = samples.map((s) => ({ time: s.time_ms, ...s.evidence, latency_ms: s.latency_ms }));
  const names = new Set(rows.flatMap((r) => Object.keys(r).filter((name) => name !== "time" && typeof r[name] === "number")));
  const range = (list) => [Math.min(...list), Math.max(...list)];

  $("drift-scope").textContent = `${$("scope").selectedOptions[0].text}, from ${rows.length} objects`;
  $("drift").replaceChildren(...[...names].map((name) => {
    const [some, figure] = [rows.filter((r) => typeof r[name] === "number"), element("div")];

    figure.append(element("h3", name), chart(element("div", "", "chart"), range(rows.map((r) => r.time)), range(some.map((r) => r[name])),
      (x, y) => [shape("path", { d: some.map((r) => `M${x(r.time)} ${y(r[name])}h0`).join("") })]));
    return figure;
  }));
}

// An answer that a later question has overtaken is dropped.
async function showHistory() {
  const [round, query, following] = [++historyRound, scopeQuery(), $("scope").value === "now"];

  $("download").href = `api/verdicts.csv?${new URLSearchParams(query)}`;
  try {
    if (document.body.dataset.view === "engineer") {
      const samples = await look("evidence", query);
      if (round === historyRound) showDrift(samples);
      return;
    }
    const [counted, rejects, day] = await Promise.all([look("summary", query), look("rejects"), following && look("summary", { from: "24h" })]);

    if (round !== historyRound) return;
    for (const r of (day || counted).counts) offerLot(r.lot);
    showCounts(counted);
    showGaps(counted);
    showTrend(counted);
    showEvents(day || counted, following ? PERIODS["24h"] : $("scope").selectedOptions[0].text);
    showNewestFirst($("gallery"), rejects, tile);
    $("trouble").hidden = true;
  } catch (error) {
    Object.assign($("trouble"), { hidden: false, textContent: `These counts are old: ${error.message}` });
  }
}

// The longer the daemon takes, the less it is asked, so that many browsers leave it room.
async function followHistory() {
  const start = performance.now();

  if (!document.hidden) await showHistory();
  setTimeout(followHistory, Math.min(Math.max(HISTORY_MS, 30 * (performance.now() - start)), HISTORY_PATIENCE_MS));
}

async function search() {
  const text = $("sought").value;
  const found = text ? await look("search", { q: text }).catch((error) => error) : [];

  if (text !== $("sought").value) return;
  $("rows").hidden = Boolean(text);
  $("found").hidden = !text;
  $("rows-title").textContent = !text ? "Recent verdicts" : found.message ? `The search failed: ${found.message}` : found.length ? "Found" : "Nothing was found";
  $("found").replaceChildren(...(found.message ? [] : found.map(row)));
  if (found.some?.((v) => v.lot === text)) {
    offerLot(text);
    $("scope").value = `lot=${text}`;
    showHistory();
  }
}

for (const [value, text] of Object.entries({ now: "", ...PERIODS, all: "The whole journal", span: "A period of your own" })) $("scope").add(new Option(text, value));
for (const id of ["scope", "from", "to"]) $(id).addEventListener("change", showHistory);
$("sought").addEventListener("input", () => $("sought").value || search());
$("search").addEventListener("submit", (event) => {
  event.preventDefault();
  search();
});
