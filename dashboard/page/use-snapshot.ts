import { useEffect, useMemo, useState } from "preact/hooks";
import { messageOf } from "../../src/util/errors.js";
import type { Snapshot } from "../protocol.js";
import { readSnapshot } from "./api.js";

const PERIOD_MS = 1000;

/** Follows the deployment while the page is in view. The second value asks again at once. */
export function useSnapshot(): [Snapshot, () => void] {
  const [snapshot, setSnapshot] = useState<Snapshot>({ nakama: "", history: [] });
  const refresh = useMemo(() => {
    let timer: number | undefined;
    let latest = 0;
    return async function poll(): Promise<void> {
      clearTimeout(timer);
      const turn = ++latest;
      const change = await readSnapshot().then(
        (fresh) => () => fresh,
        (error: unknown) => (old: Snapshot) => ({
          ...old,
          failure: { title: "This page has lost its connection", detail: messageOf(error) },
        }),
      );
      if (turn !== latest) return;
      setSnapshot(change);
      if (!document.hidden) timer = setTimeout(poll, PERIOD_MS);
    };
  }, []);

  useEffect(() => {
    void refresh();
    document.addEventListener("visibilitychange", refresh);
    return () => document.removeEventListener("visibilitychange", refresh);
  }, [refresh]);
  return [snapshot, refresh];
}
