// Names in the replay, each beside its subject where it covers no drone and no other name.

const LABEL_HEIGHT = 15;
const MAX_LABELS = 60;
const SIDES = [[1, 0], [-1, 0], [0, 1], [0, -1], [1, -1], [-1, -1], [1, 1], [-1, 1]];

const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

/** `wanted` has the most important first. One that finds no room is left out, unless it `isNeeded`. */
function placeLabels(holder, context, { width, height }, wanted, bodies) {
  const isInView = ({ x, y }) => x >= 0 && x <= width && y >= 0 && y <= height;
  const taken = bodies.filter(isInView).map(({ x, y, radius }) => ({ left: x - radius, right: x + radius, top: y - radius, bottom: y + radius }));
  const isFree = (box) => box.left >= 0 && box.right <= width && box.top >= 0 && box.bottom <= height && !taken.some((other) => overlap(box, other));
  context.font = "11px system-ui, sans-serif";
  holder.replaceChildren();
  for (const { x, y, radius, text, kind, isNeeded } of wanted.filter(isInView).slice(0, MAX_LABELS)) {
    const [across, down] = [context.measureText(text).width / 2 + 3, LABEL_HEIGHT / 2];
    const boxes = (isNeeded ? [4, 12, 24] : [3]).flatMap((gap) =>
      SIDES.map(([dx, dy]) => {
        const [middleX, middleY] = [x + dx * (radius + gap + across), y + dy * (radius + gap + down)];
        return { left: middleX - across, right: middleX + across, top: middleY - down, bottom: middleY + down };
      }),
    );
    const box = boxes.find(isFree) ?? (isNeeded && boxes[0]);
    if (!box) continue;
    taken.push(box);
    Object.assign(add(holder, "span", { class: kind }, text).style, { left: `${box.left}px`, top: `${box.top}px` });
  }
}
