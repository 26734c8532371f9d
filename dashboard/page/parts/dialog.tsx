import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";

interface DialogProps {
  title: string;
  onClose(): void;
  closeLabel?: string;
  danger?: { label: string; onClick(): void };
  children: ComponentChildren;
}

/** The browser's own modal, which holds the focus, closes on Escape, and then gives the focus back. */
export function Dialog({ title, onClose, closeLabel = "Close", danger, children }: DialogProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useId();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const close = (): void => dialog.current?.close();
  return (
    <dialog ref={dialog} aria-labelledby={heading} onClose={onClose}>
      <h2 id={heading}>{title}</h2>
      {children}
      <footer>
        <button type="button" onClick={close}>
          {closeLabel}
        </button>
        {danger && (
          <button
            type="button"
            class="danger"
            onClick={() => {
              close();
              danger.onClick();
            }}
          >
            {danger.label}
          </button>
        )}
      </footer>
    </dialog>
  );
}
