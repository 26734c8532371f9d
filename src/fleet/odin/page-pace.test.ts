import { expect, test } from "vitest";
import { PagePace } from "./page-pace.js";

test("the gap doubles with each page that is followed by a 429, and halves in each calm half minute", () => {
  const pace = new PagePace();
  const gapAfterRead = (now: number) => {
    pace.noteRead(now);
    return pace.nextAt - now;
  };
  const rising = [1000, 2000, 3000, 4000, 5000].map((now) => {
    const gap = gapAfterRead(now);
    for (const later of [10, 20]) pace.noteRefusal(now + later);
    return gap;
  });
  expect(rising).toEqual([0, 500, 1000, 2000, 2000]);
  expect([30_000, 40_000, 70_000, 100_000, 130_000].map(gapAfterRead)).toEqual([2000, 1000, 500, 250, 0]);
});
