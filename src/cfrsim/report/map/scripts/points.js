// Sets of points, such as AEDs and stations: their symbols, and which is under the pointer.

const AED_GREEN = "#007a3d";
const RANKED_COLOUR = "#b3135b";
const RECRUIT_COLOUR = "#b45309";

function dot(pen, x, y, radius, colour, edge = "#fff") {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: colour, strokeStyle: edge, lineWidth: Math.min(1.2, radius / 3) });
  pen.fill();
  pen.stroke();
}

// A square that is filled from the bottom by the share `filled`.
function aedSquare(pen, x, y, half, filled) {
  const side = 2 * half;
  Object.assign(pen, { fillStyle: "#fff", strokeStyle: AED_GREEN, lineWidth: Math.min(1.4, half / 2.5) });
  pen.fillRect(x - half - 0.8, y - half - 0.8, side + 1.6, side + 1.6);
  pen.strokeRect(x - half, y - half, side, side);
  pen.fillStyle = AED_GREEN;
  pen.fillRect(x - half, y + half - side * filled, side, side * filled);
}

// Each draws at (x, y). `size` is 1 in the legend and close up, and less from afar.
const SYMBOLS = {
  aed: (pen, x, y, size) => aedSquare(pen, x, y, 4 * size, 1),
  aed_limited: (pen, x, y, size) => aedSquare(pen, x, y, 4 * size, 0.5),
  aed_unknown: (pen, x, y, size) => aedSquare(pen, x, y, 4 * size, 0),
  aed_assumed: (pen, x, y, size) => dot(pen, x, y, 4 * size, "#fff", AED_GREEN),
  station(pen, x, y) {
    dot(pen, x, y, 6.5, INK);
    pen.fillStyle = "#fff";
    pen.fillRect(x - 4, y - 1.2, 8, 2.4);
    pen.fillRect(x - 1.2, y - 4, 2.4, 8);
  },
  ranked(pen, x, y, size, index = 0) {
    const numbered = size > 0.7 || index < 10;
    dot(pen, x, y, numbered ? 8 : 4, RANKED_COLOUR);
    if (!numbered) return;
    Object.assign(pen, { fillStyle: "#fff", textAlign: "center", textBaseline: "middle" });
    pen.font = `700 ${index < 99 ? 10 : 8}px sans-serif`;
    pen.fillText(index + 1, x, y + 0.5);
  },
  recruits(pen, x, y, size, index = 0, counts = null) {
    dot(pen, x, y, counts ? recruitsRadius(size, index, counts) : 6, RECRUIT_COLOUR);
  },
};

// The area shows the count, and the first count is the largest.
function recruitsRadius(size, index, counts) {
  return Math.max(2, 13 * size * Math.sqrt(counts[index] / counts[0]));
}

function writeCount(pen, x, y, size, index, counts) {
  const radius = recruitsRadius(size, index, counts);
  if (radius < 7) return;
  Object.assign(pen, { fillStyle: "#fff", textAlign: "center", textBaseline: "middle" });
  Object.assign(pen, { strokeStyle: RECRUIT_COLOUR, lineWidth: 3, lineJoin: "round" });
  pen.font = `700 ${radius < 10 ? 8 : 10}px sans-serif`;
  pen.strokeText(counts[index], x, y + 0.5, 2 * radius - 3);
  pen.fillText(counts[index], x, y + 0.5, 2 * radius - 3);
}

// The reader's tick holds. Until there is one, the layer decides.
function isTicked({ data, state }, index) {
  return state.ticks[index] ?? data.points[index].withLayers?.includes(state.layer) ?? true;
}

function inPlan({ state }, { plan }) {
  return (plan ?? state.plan) === state.plan;
}

// An example has its own AEDs: those that could be had at that moment.
function shownPoints(viewer) {
  const { data, state } = viewer;
  if (state.example >= 0) return underPlan(data.examples[state.example], state.plan).points;
  return data.points.filter((points, i) => inPlan(viewer, points) && isTicked(viewer, i));
}

// Where the symbols are that a zone's name must not cover.
function largeSymbols(sets) {
  return sets.filter(({ look }) => ["station", "ranked", "recruits"].includes(look)).flatMap(({ at }) => at);
}

function paintPoints(pen, frame, sets) {
  const [left, top, right, bottom] = frame.box;
  const inFrame = ([x, y]) => x >= left && x <= right && y >= top && y <= bottom;
  const paint = ({ look, at, counts }, draw) => {
    // Symbols shrink until they cover only a small part of the map.
    const room = (frame.width * frame.height) / at.filter(inFrame).length;
    const size = Math.max(0.35, Math.min(1, Math.sqrt(room) / (look === "ranked" ? 110 : 70)));
    for (let i = at.length - 1; i >= 0; i--) {
      if (inFrame(at[i])) draw(pen, ...frame.pixel(at[i]), size, i, counts);
    }
  };
  for (const points of [...sets].reverse()) paint(points, SYMBOLS[points.look]);
  // Counts come last: with a site over its first digit, 1490 would read as 490.
  for (const points of sets) if (points.counts) paint(points, writeCount);
}

function symbolSwatch(look) {
  const canvas = el("canvas", { class: "symbol", width: 36, height: 36 });
  const pen = canvas.getContext("2d");
  pen.scale(2, 2);
  SYMBOLS[look](pen, 9, 9, 1);
  return canvas;
}

// The nearest point within `reach` grid steps, as { points, index }. Earlier sets lie on top.
function pointAt(sets, [x, y], reach) {
  for (const points of sets) {
    let [index, nearest] = [-1, reach];
    points.at.forEach((place, i) => {
      const away = Math.hypot(place[0] - x, place[1] - y);
      if (away < nearest) [index, nearest] = [i, away];
    });
    if (index >= 0) return { points, index };
  }
  return null;
}
