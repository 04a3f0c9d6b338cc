// A button that acts with no question must not act on what has only just come under the finger.

/** Milliseconds: longer than a double tap, and than it takes to stop a tap that is under way. */
const SETTLING = 1000;
/** Pixels that a button may shift, as its column's width follows a text. */
const SLACK = 8;

/** @type {WeakMap<Element, number>} Each disarmed button's timer. */
const settling = new WeakMap();

const places = () =>
  new Map(
    [...document.querySelectorAll("[data-acts-on]")].map((button) => {
      const { x, y } = button.getBoundingClientRect();
      return [button, { x, y, subject: button.getAttribute("data-acts-on") }];
    }),
  );

/** @param {Element} button */
function disarm(button) {
  clearTimeout(settling.get(button));
  const arm = () => {
    settling.delete(button);
    button.ariaDisabled = null;
  };
  settling.set(button, setTimeout(arm, SETTLING));
}

/** @param {() => void} draw Each button with `data-acts-on` that this adds, moves or changes is disarmed for a moment. */
export function steadily(draw) {
  const before = places();
  draw();
  for (const [button, { x, y, subject }] of places()) {
    const old = before.get(button);
    if (!old || old.subject !== subject || Math.hypot(x - old.x, y - old.y) > SLACK) disarm(button);
    // Unlike `disabled`, this keeps the keyboard's focus.
    if (settling.has(button)) button.ariaDisabled = "true";
  }
}
