// One object: the latest, or the one that was opened.
"use strict";

const PICTURE_TRIES = 3;

let latest = null;
let pinned = null;
let budget = 0;
let shown = { seq: null, tries: 0, urls: {} };
let volume = null; // its slices are square, one below another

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
    return f.kind === "tiller" ? [ring] : [ring, shape("text", { x: f.x_mm, y: -f.y_mm - radius - letter / 3, "font-size": letter }, f.gauge ?? f.kind)];
  });

  $("slice").setAttribute("viewBox", `${left} ${top} ${side} ${side}`);
  $("slice").replaceChildren(
    ...(url ? [shape("image", { ...box, href: url, preserveAspectRatio: "none" })] : []),
    shape("rect", box), ...marks, shape("line", ruler),
    shape("text", { x: ruler.x1 + scale / 2, y: ruler.y1 - letter / 2, "font-size": letter }, `${scale} mm`));
}

function showStages(v) {
  const used = v.latency_ms / budget;

  $("stages").replaceChildren(
    ...bars(Object.entries(v.stages_ms).map(([name, t]) => [name, t, ms(t)])),
    element("div", `${ms(v.latency_ms)} from last frame to verdict: ${percent(used, 1)} of the budget of ${whole(budget)} ms`, "budget"),
    bar(used, "budget"));
}

function showEvidence(v) {
  const entries = Object.entries({ views: v.views, ...v.evidence, ...(v.fit && { fit_percent: v.fit.percent }), ...v.measures, config: v.config ?? "–" });

  $("evidence").replaceChildren(...entries.flatMap(([name, value]) => [element("dt", name), element("dd", [value].flat().join(", ") || "nothing")]));
}

function showLayer() {
  const [side, layer] = [volume.naturalWidth, Number($("depth").value)];

  Object.assign($("layer"), { width: side, height: side }).getContext("2d").drawImage(volume, 0, -layer * side);
  $("layer-name").textContent = `${layer + 1} of ${volume.naturalHeight / side}`;
}

async function showVolume(url) {
  const image = url && Object.assign(new Image(), { src: url });
  const first = !volume;

  if (image) await image.decode();
  $("stack").hidden = !(volume = image);
  if (!image) return;
  $("depth").max = image.naturalHeight / image.naturalWidth - 1;
  if (first) $("depth").value = $("depth").max >> 1;
  showLayer();
}

async function fetchPictures(v) {
  const [engineer, deep] = [document.body.dataset.view === "engineer", v.roi?.depth_mm];
  const kinds = ["slice", deep && "planes", engineer && "sinogram", engineer && deep && "volume"].filter(Boolean);
  const replies = await Promise.all(kinds.map((kind) => ask(`api/${kind}/${v.seq}.png`)));
  const blobs = await Promise.all(replies.map((reply) => reply.ok && reply.blob()));

  return Object.fromEntries(kinds.map((kind, i) => [kind, blobs[i] && URL.createObjectURL(blobs[i])]));
}

// A picture is made just after its verdict, so the first try may be too early.
async function showObject() {
  const v = pinned ?? latest;

  for (const button of document.querySelectorAll("button[data-seq]")) button.setAttribute("aria-pressed", Number(button.dataset.seq) === pinned?.seq);
  if (!v || (v.seq === shown.seq && (Object.values(shown.urls).every(Boolean) || shown.tries >= PICTURE_TRIES))) return;
  const urls = await fetchPictures(v);
  const stale = pinned && pinned !== v;

  Object.values(stale ? urls : shown.urls).filter(Boolean).forEach(URL.revokeObjectURL);
  if (stale) return;
  shown = { seq: v.seq, verdict: v, tries: v.seq === shown.seq ? shown.tries + 1 : 1, urls };
  $("object-name").textContent = v.object;
  $("object-verdict").textContent = `${SIGNS[v.verdict]} ${v.verdict}`;
  $("object-verdict").className = v.verdict;
  $("object-detail").textContent = [summary(v), v.detail, v.lot && `lot ${v.lot}`, v.recipe, clock(v.time),
    v.roi && !urls.slice && "its picture has not been kept"].filter(Boolean).join(" · ");
  for (const kind of ["sinogram", "planes"]) {
    $(kind).hidden = !urls[kind];
    if (urls[kind]) $(kind).src = urls[kind];
  }
  $("deviation").hidden = !(v.fit && v.measures && urls.slice);
  showSlice(v, urls.slice);
  showStages(v);
  showEvidence(v);
  await showVolume(urls.volume).catch(() => showVolume(null));
}

function openObject(v) {
  pinned = v;
  $("follow").hidden = !v;
  if (v) $("object").scrollIntoView({ block: "nearest" });
  showObject().catch(() => {});
}

$("follow").addEventListener("click", () => openObject(null));
// The volume must hold still while it is looked through.
$("depth").addEventListener("input", () => {
  if (!pinned) openObject(shown.verdict);
  showLayer();
});
