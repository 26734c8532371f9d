/**
 * The list is sorted by id, and its pages shift when a server leaves during a reading. The test that this returns says
 * whether an id that is on none of these pages may have slid between two of them, and so need not be gone.
 */
export function betweenPages(pages: readonly (readonly number[])[]): (id: number) => boolean {
  const gaps = pages.slice(1).map((ids, index) => ({
    after: Math.max(...(pages[index] ?? [])),
    before: Math.min(...ids),
  }));
  return (id) => gaps.some(({ after, before }) => id > after && id < before);
}
