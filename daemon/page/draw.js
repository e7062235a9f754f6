// What the page's other scripts draw with. Text from the daemon only ever becomes textContent.
"use strict";

const PATIENCE_MS = 2500;
const SIGNS = { pass: "✓", reject: "✕", unknown: "?" };

const $ = (id) => document.getElementById(id);
const whole = (n) => n.toLocaleString("en");
const percent = (part, all) => (all ? `${(100 * part / all).toFixed(1)}%` : "–");
const ms = (t) => `${t.toFixed(t < 10 ? 2 : t < 100 ? 1 : 0)} ms`;

// The plant's time zone and shifts. Without a zone, times are the browser's.
let plant = { time_zone: null, shifts: [], shift: "" };

function clock(time, { seconds = true } = {}) {
  const [date, zone] = [new Date(time), { timeZone: plant.time_zone ?? undefined }];
  const today = date.toLocaleDateString("en-GB", zone) === new Date().toLocaleDateString("en-GB", zone);
  const day = today ? "" : `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short", ...zone })} `;
  return day + date.toLocaleTimeString("en-GB", zone).slice(0, seconds ? 8 : 5);
}

function ask(path, patience = PATIENCE_MS) {
  const timer = new AbortController();
  setTimeout(() => timer.abort(), patience);
  return fetch(path, { signal: timer.signal });
}

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

function bar(share, className = "") {
  const track = element("div", "", `bar ${className}`);
  track.appendChild(element("div")).style.width = `${Math.min(100 * share, 100)}%`;
  return track;
}

// Rows of [name, size, label, class].
function bars(rows) {
  const longest = Math.max(...rows.map((row) => row[1]), 1e-9);
  return rows.flatMap(([name, size, label, className]) => [element("span", name), bar(size / longest, className), element("b", label)]);
}

// A plot over time. `marks` gets the two scales, and returns shapes. The labels are HTML, so that
// they keep their size at any width.
function chart(box, [from, to], [low, high], marks) {
  const plot = shape("svg", { viewBox: "0 0 1000 100", preserveAspectRatio: "none" });
  const [sides, ends] = [element("div", "", "sides"), element("div", "", "ends")];
  const digits = Math.max(3, Math.min(7, Math.ceil(Math.log10(Math.abs(high) / (high - low || 1) || 1)) + 2));
  const label = (value) => element("span", value.toLocaleString("en", { maximumSignificantDigits: digits }));

  plot.append(...marks((time) => 1000 * (time - from) / (to - from || 1), (value) => (high > low ? 100 * (high - value) / (high - low) : 50)));
  sides.append(label(high), label(low));
  ends.append(...[from, to].map((time) => element("span", clock(time, { seconds: false }))));
  box.replaceChildren(sides, plot, ends);
  return box;
}

function summary(v) {
  const counts = Object.entries(v.counts).map(([kind, n]) => `${n} × ${kind}`).join(", ");
  return [v.test_piece && `test ${v.test_piece}`, v.grade, counts || (v.reason === "ok" ? !v.grade && "nothing found" : v.reason)].filter(Boolean).join(" · ");
}

// A button that opens the verdict.
function opener(v, className, ...children) {
  const button = element("button", "", className);

  button.dataset.seq = v.seq;
  button.append(...children);
  button.addEventListener("click", () => openObject(v));
  return button;
}

function row(v) {
  return opener(v, "row", element("span", clock(v.time)), element("span", v.object),
    element("span", `${SIGNS[v.verdict]} ${v.verdict}`, v.verdict), element("span", summary(v)));
}

// Those that stay are kept, not rebuilt, so that a tap or the keyboard's focus survives an update.
function showNewestFirst(box, verdicts, make) {
  const wanted = new Set(verdicts.map((v) => String(v.seq)));

  for (const child of [...box.children]) if (!wanted.delete(child.dataset.seq)) child.remove();
  verdicts.forEach((v, i) => wanted.has(String(v.seq)) && box.insertBefore(make(v), box.children[i] ?? null));
}
