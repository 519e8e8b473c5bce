// Arrows between the boxes of a grid, laid like pipes: they run in the gaps and never cross a box.
//
// An arrow is first routed along tracks: the middle of a gap, or the centre line of a row or column. Stretches that
// share a track and overlap then get a lane each, so that no arrow hides another. Arrows keep to their right, so
// the two directions between a pair of boxes do not cross.
"use strict";

const ROUNDING_PX = 2;

function boxOf(element) {
  const { offsetLeft: left, offsetTop: top, offsetWidth: width, offsetHeight: height } = element;
  const isStrip = element.classList.contains("strip");
  return { left, top, right: left + width, bottom: top + height, x: left + width / 2, y: top + height / 2, isStrip };
}

// The corners of the way from one box to another.
function route(from, to, gap) {
  const near = (one, other) => Math.abs(one - other) <= ROUNDING_PX;
  if (near(from.top, to.top)) {
    if (near(from.right + gap, to.left)) return [[from.right, from.y], [to.left, from.y]];
    if (near(from.left - gap, to.right)) return [[from.left, from.y], [to.right, from.y]];
    const [edge, y] = from.x < to.x ? [from.top, from.top - gap / 2] : [from.bottom, from.bottom + gap / 2];
    return [[from.x, edge], [from.x, y], [to.x, y], [to.x, edge]];
  }
  const [start, end, half] = from.top < to.top ? [from.bottom, to.top, gap / 2] : [from.top, to.bottom, -gap / 2];
  const [first, last] = [start + half, end - half];
  if (near(first, last)) {
    if (from.isStrip || to.isStrip || near(from.x, to.x)) {
      const x = from.isStrip ? to.x : from.x;
      return [[x, start], [x, end]];
    }
    return [[from.x, start], [from.x, first], [to.x, first], [to.x, end]];
  }
  const [box, other] = to.isStrip ? [from, to] : [to, from];
  const x = box.left < gap || other.x > box.right ? box.right + gap / 2 : box.left - gap / 2;
  return [
    ...(from.isStrip ? [[x, start]] : [[from.x, start], [from.x, first], [x, first]]),
    ...(to.isStrip ? [[x, end]] : [[x, last], [to.x, last], [to.x, end]]),
  ];
}

// Splits items into runs whose spans, from `low` to `high`, touch or overlap.
function runs(items, low, high) {
  const found = [];
  let reach = -Infinity;
  for (const item of [...items].sort((one, other) => low(one) - low(other))) {
    if (low(item) > reach + ROUNDING_PX) found.push([]);
    found[found.length - 1].push(item);
    reach = Math.max(reach, high(item));
  }
  return found;
}

// Shares out lanes among stretches of one track, given in order along it.
function lanesOf(stretches) {
  const lanes = [];
  for (const stretch of stretches) {
    const free = lanes.find((lane) => lane[lane.length - 1].high < stretch.low - ROUNDING_PX);
    if (free) free.push(stretch);
    else lanes.push([stretch]);
  }
  return lanes;
}

// Moves the corners of all routes sideways, into their lanes. `across` is 0 for upright stretches, 1 for level ones.
function spread(routes, gap, across) {
  const stretches = routes.flatMap((corners) =>
    corners.slice(1).flatMap((end, index) => {
      const start = corners[index];
      if (start[across] !== end[across]) return [];
      const [from, to] = [start[1 - across], end[1 - across]];
      const isStub = (index === 0 || index === corners.length - 2) && Math.abs(to - from) <= gap + ROUNDING_PX;
      const isFirst = from < to === (across === 0);
      return { start, end, isStub, isFirst, track: start[across], low: Math.min(from, to), high: Math.max(from, to) };
    }),
  );
  const tracks = runs(stretches, (each) => each.track, (each) => each.track);
  for (const crowd of tracks.flatMap((track) => runs(track, (each) => each.low, (each) => each.high))) {
    const lanes = [true, false].flatMap((side) => lanesOf(crowd.filter((stretch) => stretch.isFirst === side)));
    const room = crowd.every((stretch) => stretch.isStub) ? gap * 2 : gap * 0.5;
    const pitch = Math.min(gap * 0.75, room / lanes.length);
    lanes.forEach((lane, index) => {
      const position = crowd[0].track + (index - (lanes.length - 1) / 2) * pitch;
      for (const { start, end } of lane) start[across] = end[across] = position;
    });
  }
}

function arrowThrough(corners, size, attributes) {
  const [[fromX, fromY], [x, y]] = corners.slice(-2);
  const [dx, dy] = [Math.sign(x - fromX) * size, Math.sign(y - fromY) * size];
  const line = [...corners.slice(0, -1), [x - dx, y - dy]].join(" ");
  const head = [[x, y], [x - dx + dy * 0.55, y - dy + dx * 0.55], [x - dx - dy * 0.55, y - dy - dx * 0.55]].join(" ");
  return svg("g", attributes, svg("polyline", { points: line }), svg("polygon", { points: head }));
}

// `arrows` are { from, to, kind }, and `boxes` maps their ends to children of `grid`.
function drawArrows(layer, grid, boxes, arrows) {
  const gap = parseFloat(getComputedStyle(grid).rowGap);
  const shown = arrows.filter(({ from, to }) => from !== to && boxes.has(from) && boxes.has(to));
  const routes = shown.map(({ from, to }) => route(boxOf(boxes.get(from)), boxOf(boxes.get(to)), gap));
  for (const across of [0, 1]) spread(routes, gap, across);
  const size = Math.min(12, 3 + gap / 5);
  const drawn = shown.map(({ from, to, kind }, index) =>
    arrowThrough(routes[index], size, { class: ["arrow", kind], "data-from": from, "data-to": to }),
  );
  patch(layer, drawn);
}
