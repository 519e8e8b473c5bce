// Arrows between the boxes of a grid, laid like pipes: they run in the gaps and never cross a box.
//
// An arrow is first routed along tracks: the middle of a gap, or the centre line of a row or column. Stretches that
// share a track and overlap then get a lane each, so that no arrow hides another.
"use strict";

function boxOf(element) {
  const { offsetLeft: left, offsetTop: top, offsetWidth: width, offsetHeight: height } = element;
  const isStrip = element.classList.contains("strip");
  return { left, top, right: left + width, bottom: top + height, x: left + width / 2, y: top + height / 2, isStrip };
}

// The corners of the way from one box to another.
function route(from, to, gap) {
  const near = (one, other) => Math.abs(one - other) < 2;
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

// Moves the corners of all routes sideways, into their lanes.
function spread(routes, gap) {
  const stretches = routes.flatMap((corners) =>
    corners.slice(1).map((end, index) => {
      const start = corners[index];
      const across = start[0] === end[0] ? 0 : 1;
      const [low, high] = [start[1 - across], end[1 - across]].sort((one, other) => one - other);
      const touchesBox = index === 0 || index === corners.length - 2;
      return { start, end, across, low, high, touchesBox, track: `${across} ${Math.round(start[across] / 3)}` };
    }),
  );
  for (const track of grouped(stretches, (stretch) => stretch.track).values()) {
    const laneEnds = [];
    for (const stretch of track.sort((one, other) => one.low - other.low)) {
      const free = laneEnds.findIndex((end) => end < stretch.low - 2);
      stretch.lane = free < 0 ? laneEnds.length : free;
      laneEnds[stretch.lane] = stretch.high;
    }
    const room = track.every((stretch) => stretch.touchesBox) ? gap * 1.6 : gap * 0.5;
    const pitch = Math.min(gap * 0.6, room / laneEnds.length);
    for (const { start, end, across, lane } of track) {
      start[across] = end[across] = start[across] + (lane - (laneEnds.length - 1) / 2) * pitch;
    }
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
  spread(routes, gap);
  const size = Math.min(12, 3 + gap / 5);
  const drawn = shown.map(({ from, to, kind }, index) =>
    arrowThrough(routes[index], size, { class: ["arrow", kind], "data-from": from, "data-to": to }),
  );
  patch(layer, drawn);
}
