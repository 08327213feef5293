// Draws the map and the steps. Text from the data only ever becomes the text of an element.

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @type {Data} */
const data = JSON.parse(byId("data").textContent ?? "");
const sceneChoice = /** @type {HTMLSelectElement} */ (byId("scene"));
const routerChoice = /** @type {HTMLSelectElement} */ (byId("router"));
const slider = /** @type {HTMLInputElement} */ (byId("frame"));
const [map, view] = [byId("map"), byId("window")];

const LONGEST_LABEL = 18;
/** Below this zoom names cannot be read, and routers are dots. */
const FAR = 0.45;
const PARTS = ["Check that it", "Enter", "Wait until it", "To undo"];
const labels = data.names.map((name) => (name.length > LONGEST_LABEL ? `${name.slice(0, 8)}…${name.slice(-9)}` : name));
const box = { width: 8 * (Math.max(...labels.map((label) => label.length)) + 2) + 14, height: 26 };
const cell = { width: Math.max(box.width + 26, 76), height: Math.max(64, box.width * 0.7) };
const centres = data.places.map(([half, row]) => [((half + 1) * cell.width) / 2, (row + 0.6) * cell.height]);
const size = [cell.width / 2, cell.height * 0.6].map((rim, axis) => rim + Math.max(...centres.map((own) => own[axis])));
let zoom = 1;
let timer = 0;

/** @param {Element} parent @param {string} tag @param {string} [text] */
function add(parent, tag, text = "") {
  const child = document.createElementNS(parent.namespaceURI, tag);
  child.textContent = text;
  return parent.appendChild(child);
}

/** @param {Element} element @param {Record<string, string | number>} attributes */
function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (element.getAttribute(name) !== String(value)) element.setAttribute(name, String(value));
  }
  return element;
}

/** @param {Element} element @param {string} text */
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** From the rim of one box to that of the other, bowed so that it keeps clear of the way back.
 * @param {[number, number]} ends @param {number} bow */
function curve(ends, bow) {
  const [from, to] = ends.map((router) => centres[router]);
  const middle = [(from[0] + to[0]) / 2 + (to[1] - from[1]) * bow, (from[1] + to[1]) / 2 - (to[0] - from[0]) * bow];
  const [start, end] = ends.map((router) => {
    const [x, y] = centres[router];
    const [dx, dy] = [middle[0] - x, middle[1] - y];
    /** @param {number} across @param {number} down */
    const rim = (across, down) => Math.min(across / Math.abs(dx), down / Math.abs(dy), 1);
    const meetsLabel = nodes[router].exit.textContent && Math.abs(dy / dx) > 0.35 && nodes[router].isAbove === dy < 0;
    const part = Math.max(rim(box.width / 2 + 3, box.height / 2 + 3), meetsLabel ? rim(38, 31) : 0);
    return [x + dx * part, y + dy * part];
  });
  return `M${start.map(Math.round)}Q${middle.map(Math.round)} ${end.map(Math.round)}`;
}

/** @param {Scene} scene @param {number} frame */
function rowsAt(scene, frame) {
  /** @type {Row[]} */
  const rows = [];
  for (const [router, row] of scene.frames.slice(0, frame + 1).flat()) rows[router] = row;
  return rows;
}

/** Follows a router's packets down every path. @param {Row[]} rows @param {number} source @returns {Fate} */
function follow(rows, source) {
  /** @type {Map<number, boolean>} Whether each router that was reached is on the path that is being followed. */
  const open = new Map();
  /** @type {Set<string>} */
  const exits = new Set();
  /** @type {Fate} */
  const fate = { exits: "", bad: false, hops: [] };
  /** @param {number} router */
  const visit = (router) => {
    open.set(router, true);
    for (const exit of rows[router].out ?? []) exits.add(data.texts[exit]);
    fate.bad ||= rows[router].drops === true;
    for (const next of rows[router].to ?? []) {
      fate.hops.push([router, next]);
      if (open.has(next)) fate.bad ||= open.get(next) === true;
      else visit(next);
    }
    open.set(router, false);
  };
  visit(source);
  return { ...fate, exits: [...exits].sort().join(" and ") };
}

/** A scene with its two ends. A counterexample has no end of its own. @param {Scene} scene */
function study(scene) {
  const [first, last] = [0, scene.events ? 0 : scene.frames.length - 1].map((frame) => rowsAt(scene, frame));
  /** @param {Row[]} rows @param {number} router */
  const way = (rows, router) => `${follow(rows, router).exits} ${rows[router].to}`;
  return { scene, first, last, ways: data.names.map((_, router) => [way(first, router), way(last, router)]) };
}

/** @param {Element} parent @param {Step} step @param {string} title */
function showStep(parent, [, purpose, parts], title) {
  add(parent, "h4", data.texts[purpose] ? `${title}: ${data.texts[purpose]}` : title);
  parts.forEach((lines, at) => {
    if (lines.length === 0) return;
    add(parent, "h5", PARTS[at]);
    const block = add(parent, "pre");
    for (const line of lines) add(block, "span", data.texts[line]);
  });
}

/** @param {number} router @param {Row} row @param {Fate} fate @param {number} frame */
function showRouter(router, row, fate, frame) {
  const detail = byId("detail");
  add(detail, "h3", data.names[router]);
  const next = row.to ? `It forwards to ${row.to.map((next) => data.names[next]).join(" and ")}. ` : "";
  const end = fate.bad ? "Its packets are dropped, or loop." : `Its packets are delivered at ${fate.exits}.`;
  add(detail, "p", (row.second ? "It uses the second plane. " : "") + next + end);
  if (row.why !== undefined) add(detail, "p", data.texts[row.why]);
  if (shown.scene.events) return;
  const steps = data.stages.map((stage) => stage.steps.find((step) => step[0] === router));
  const [step, acting] = [steps[frame - 1], steps.flatMap((step, at) => (step?.[2][1].length ? [at + 1] : []))];
  if (data.stages.length > 0) add(detail, "p", `Stages with commands for it: ${acting.join(", ") || "none"}.`);
  if (step) showStep(detail, step, `Stage ${frame} ${data.stages[frame - 1].seat}`.trim());
}

/** @param {number} frame */
function caption(frame) {
  const { events, frames } = shown.scene;
  const of = `${frame} of ${frames.length - 1}`;
  if (frame === 0) return "Before the change.";
  if (events) return `Event ${of}: ${events[frame - 1]}.`;
  return data.stages.length > 0 ? `After stage ${of}: ${data.stages[frame - 1].title}.` : "After the change.";
}

/** The routers that have commands in a stage, or that an event moves. @param {number} frame */
function actors(frame) {
  if (shown.scene.events) return frame > 0 ? shown.scene.frames[frame].map(([router]) => router) : [];
  return (data.stages[frame - 1]?.steps ?? []).filter((step) => step[2][1].length > 0).map((step) => step[0]);
}

/** A router's sign and its class of style. @param {Row[]} rows @param {number} router @param {Fate} fate */
function standing(rows, router, fate) {
  const [now, [old, last]] = [`${fate.exits} ${rows[router].to}`, shown.ways[router]];
  if (fate.bad) return ["✕", "bad"];
  if (now === old) return old === last && !shown.scene.events ? ["=", ""] : ["○", "old"];
  return now === last ? ["●", "new"] : ["◇", ""];
}

/** @param {number} router @param {Row} row */
function exitLabel(router, row) {
  const [was, will] = [shown.first, shown.last].map((rows) => rows[router].out !== undefined);
  const name = was === will ? (was || row.out ? "exit" : "") : was ? "old exit" : "new exit";
  return row.out ? `↗ ${name}` : name;
}

function draw() {
  const frame = slider.valueAsNumber;
  const [rows, acting] = [rowsAt(shown.scene, frame), new Set(actors(frame))];
  const chosen = routerChoice.value === "" ? -1 : Number(routerChoice.value);
  byId("detail").replaceChildren();
  set(byId("way"), { d: "" });
  rows.forEach((row, router) => write(nodes[router].exit, exitLabel(router, row.second ? shown.last[router] : row)));
  let bad = 0;
  rows.forEach((row, router) => {
    // A packet stays in the plane where it entered.
    const plane = row.second ? shown.last : rows;
    const fate = follow(plane, router);
    const [sign, style] = standing(plane, router, fate);
    const { group, name, arrows } = nodes[router];
    bad += Number(fate.bad);
    set(group, { class: `${style}${acting.has(router) ? " acts" : ""}${router === chosen ? " chosen" : ""}` });
    write(name, `${sign} ${labels[router]}`);
    const hops = plane[router].to ?? [];
    while (arrows.children.length > hops.length) arrows.lastChild?.remove();
    hops.forEach((next, at) => {
      const d = curve([router, next], plane[next].to?.includes(router) ? 0.2 : 0);
      set(arrows.children[at] ?? add(arrows, "path"), { d, class: row.second ? "second" : "" });
    });
    if (router !== chosen) return;
    set(byId("way"), { d: fate.hops.map((hop) => curve(hop, 0)).join("") });
    showRouter(router, { ...row, to: plane[router].to }, fate, frame);
  });
  if (chosen < 0) add(byId("detail"), "p", "Choose a router to see its path, its commands, and why its route wins.");
  const sessions = shown.scene.events ? [] : data.temporary[frame];
  set(byId("sessions"), { d: sessions.map((ends) => curve(ends, 0.25)).join("") });
  const loss = bad > 0 ? ` Packets from ${bad} of ${rows.length} routers are not delivered.` : "";
  byId("caption").textContent = caption(frame) + loss;
  slider.setAttribute("aria-valuetext", caption(frame));
}

/** @param {number} factor @param {number[]} [focus] The point of the map to bring to the middle. */
function scale(factor, focus) {
  const middle = [view.scrollLeft + view.clientWidth / 2, view.scrollTop + view.clientHeight / 2];
  const [x, y] = focus ?? middle.map((own, axis) => Math.min(own / zoom, size[axis]));
  zoom = Math.min(Math.max(factor, 0.02), 2);
  [map.style.width, map.style.height] = size.map((length) => `${Math.floor(length * zoom)}px`);
  map.classList.toggle("far", zoom < FAR);
  map.style.setProperty("--pixel", `${1 / zoom}px`);
  view.scrollTo(x * zoom - view.clientWidth / 2, y * zoom - view.clientHeight / 2);
}

function fit() {
  scale(Math.min((view.offsetWidth - 60) / size[0], (view.offsetHeight - 40) / size[1], 1.3));
}

function stop() {
  clearInterval(timer);
  timer = 0;
  byId("play").textContent = "Play";
}

function play() {
  if (timer) return stop();
  if (slider.value === slider.max) slider.value = "0";
  byId("play").textContent = "Pause";
  draw();
  timer = setInterval(() => {
    slider.stepUp();
    draw();
    if (slider.value === slider.max) stop();
  }, 1000);
}

function chooseScene() {
  const scene = data.scenes[Number(sceneChoice.value)];
  const keepsPlace = !scene.events && !shown.scene.events;
  shown = study(scene);
  slider.max = String(scene.frames.length - 1);
  if (!keepsPlace) slider.value = "0";
  stop();
  draw();
}

function chooseRouter() {
  if (routerChoice.value !== "") scale(zoom < FAR ? 0.8 : zoom, centres[Number(routerChoice.value)]);
  draw();
}

/** Thousands of steps are slow to lay out, so they are made when they are first wanted. */
function writeProcedure() {
  const steps = byId("steps");
  if (steps.hasChildNodes()) return;
  data.stages.forEach((stage, at) => {
    const section = add(steps, "section");
    add(section, "h3", `Stage ${at + 1} of ${data.stages.length}: ${stage.title} ${stage.seat && `(${stage.seat})`}`);
    // Every check of a stage comes before its first command.
    for (const [router, , [checks]] of stage.steps.filter((step) => step[2][0].length > 0)) {
      showStep(section, [router, -1, [checks]], data.names[router]);
    }
    for (const [router, purpose, [, ...rest]] of stage.steps) {
      if (rest.flat().length > 0) showStep(section, [router, purpose, [[], ...rest]], data.names[router]);
    }
  });
}

const nodes = centres.map(([x, y], router) => {
  const group = set(add(byId("routers"), "g"), { transform: `translate(${x} ${y})` });
  add(group, "title", data.names[router]);
  set(add(group, "rect"), { x: -box.width / 2, y: -box.height / 2, ...box, rx: 6 });
  group.addEventListener("click", () => {
    routerChoice.value = String(router);
    chooseRouter();
  });
  const name = set(add(group, "text"), { class: "name", y: 4.5 });
  add(group, "circle");
  // The exit's label goes on the side with fewer links.
  const others = data.links.filter((ends) => ends.includes(router)).flat();
  const isAbove = others.reduce((sum, other) => sum + Math.sign(centres[other][1] - y), 0) >= 0;
  const exit = set(add(group, "text"), { class: "exit", dy: isAbove ? "-1.7em" : "2.4em" });
  return { group, name, exit, isAbove, arrows: add(byId("arrows"), "g") };
});
let shown = study(data.scenes[0] ?? { title: "", events: [], frames: [data.names.map((_, router) => [router, {}])] });

const order = new Intl.Collator("en", { numeric: true });
const sorted = [...data.names.entries()].sort((one, other) => order.compare(one[1], other[1]));
for (const [router, name] of sorted) routerChoice.add(new Option(name, String(router)));
data.scenes.forEach((scene, at) => sceneChoice.add(new Option(scene.title, String(at))));
if (data.unshown > 0) byId("unshown").textContent = `Classes of prefixes that are not shown: ${data.unshown}.`;
set(map, { viewBox: `0 0 ${size.join(" ")}` });
set(byId("links"), { d: data.links.map((ends) => curve(ends, 0)).join("") });
byId("atlas").style.setProperty("--tall", `${size[1] * Math.min(view.offsetWidth / size[0], 1.3) + 60}px`);

slider.addEventListener("input", draw);
sceneChoice.addEventListener("change", chooseScene);
routerChoice.addEventListener("change", chooseRouter);
byId("play").addEventListener("click", play);
byId("smaller").addEventListener("click", () => scale(zoom / 1.5));
byId("larger").addEventListener("click", () => scale(zoom * 1.5));
byId("fit").addEventListener("click", fit);
const procedure = document.querySelector("details");
procedure?.addEventListener("toggle", writeProcedure);
addEventListener("beforeprint", () => {
  if (!procedure) return;
  writeProcedure();
  procedure.open = true;
});
fit();
if (data.scenes.length > 0) chooseScene();
else byId("atlas").hidden = true;
