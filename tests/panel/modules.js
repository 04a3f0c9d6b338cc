// The panel's modules that need no browser.

import assert from "node:assert/strict";
import { test } from "node:test";
import { csv } from "../../host/web/panel/csv.js";
import { PHRASES, RUNTIME_TEXTS } from "../../host/web/panel/phrases.js";
import { translator } from "../../host/web/panel/templates.js";
import { Series, isGap, thin } from "../../host/web/panel/trend/series.js";

test("no text in a CSV runs as a formula, and a number stays one", () => {
  for (const [value, cell] of [
    ["=1+1", "'=1+1"],
    ["＋1", "'＋1"],
    [" @SUM(A1)", "' @SUM(A1)"],
    ["\t=1", "'\\u{9}=1"],
    ["a\r=1", "'a\\u{d}=1"],
    ['a;"=1', `"'a\\u{3b}""=1"`],
    ["a\n-1", "'a\\u{a}-1"],
    ['Šaht, "B"', '"Šaht, ""B"""'],
    ["-3.5", "'-3.5"],
    [-3.5, "-3.5"],
    [null, ""],
  ]) {
    assert.equal(csv([[value]]), `\ufeff${cell}\n`);
  }
});

test("each translation has the placeholders of its phrase", () => {
  const placeholders = (/** @type {string} */ text) => text.match(/\{\w+\}/g)?.sort();
  for (const [english, others] of Object.entries({ ...PHRASES, ...RUNTIME_TEXTS })) {
    for (const other of others) assert.deepEqual(placeholders(other), placeholders(english), other);
  }
});

test("a text is translated by the template that it came from", () => {
  const translate = translator(
    {
      "{a} is low": "{a} ist tief",
      "Tank {a:.1} of {b} is low": "{b}: Behälter {a} ist tief",
      "{{x}} (a+)": "{{y}}",
      closed: "zu",
    },
    ",",
  );
  assert.equal(translate("Tank 1.5 of 3 is low"), "3: Behälter 1,5 ist tief");
  assert.equal(translate("closed is low"), "zu ist tief");
  assert.equal(translate("{x} (a+)"), "{y}");
  for (const text of ["it is low now", "constructor", ""]) assert.equal(translate(text), text);
});

test("thinning keeps a peak, a gap and the value that holds", () => {
  const points = [1, 9, 2, 3, NaN, 4].map((value, time) => ({ time, min: value, mean: value, max: value }));
  assert.deepEqual(
    thin(points, 100).map(({ min, max }) => [min, max]),
    [
      [1, 9],
      [3, 3],
      [NaN, NaN],
      [4, 4],
    ],
  );
});

test("nothing is drawn between the history's end and the first live value", () => {
  const [series, at] = [new Series(), (/** @type {number} */ time) => new Date(time).toISOString()];
  series.store({ name: "level", until: at(20), points: [{ time: at(0), value: 1 }] });
  series.record(30, 2);
  assert.deepEqual(
    series.between(10, 40).map(({ time, mean }) => [time, mean]),
    [
      [10, 1],
      [20, NaN],
      [30, 2],
    ],
  );
});

test("a day of live values takes bounded memory, and keeps its peak", () => {
  const series = new Series();
  for (let time = 0; time < 86_400_000; time += 250) series.record(time, time === 1000 ? 99 : time % 7);
  const points = series.between(0, 86_400_000);
  assert.ok(points.length <= 20_000 && !points.some(isGap));
  assert.equal(points[0]?.max, 99);
});
