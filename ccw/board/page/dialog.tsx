// Modal dialogs, and the notices, which have to be in the topmost one to be seen and reached.
import type { ComponentChildren, JSX } from 'preact';
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { dismiss, notices, notify } from './actions';
import { Cell, useCell } from './cell';
import { Icon, IconButton, Problem, type Parent } from './parts';

const openDialogs = new Cell<string[]>([]);

export function Notices({ dialog }: { dialog?: string }): JSX.Element | null {
  const shown = useCell(notices);
  if (useCell(openDialogs).at(-1) !== dialog) return null;
  return (
    <div class="notices" aria-live="polite">
      {shown.map((notice) => (
        <div key={notice} class="notice">
          {notice.error ? (
            <Problem error={notice.error} />
          ) : (
            <p class={`callout callout-${notice.kind}`}>{notice.text}</p>
          )}
          {notice.undo && <button onClick={() => (dismiss(notice), notice.undo?.())}>Undo</button>}
          <IconButton icon="close" label="Dismiss" onClick={() => dismiss(notice)} />
        </div>
      ))}
    </div>
  );
}

export interface Closable {
  onClose: () => void;
}

type DialogProps = Parent & Closable & { title: ComponentChildren; kind?: 'sheet' | 'wide' };

export function Dialog({ title, kind, onClose, children }: DialogProps): JSX.Element {
  const element = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => {
    const [dialog, opener] = [element.current, document.activeElement as HTMLElement | null];
    dialog?.showModal();
    dialog?.querySelector<HTMLElement>('.fields :is(input, textarea, select)')?.focus();
    openDialogs.set([...openDialogs.value, id]);
    return () => {
      dialog?.close();
      opener?.focus();
      openDialogs.set(openDialogs.value.filter((other) => other !== id));
    };
  }, []);
  // A click beside a form must not throw away what was typed.
  const onMouseDown = (event: MouseEvent): void =>
    void (kind === 'sheet' && event.target === element.current && onClose());
  return (
    <dialog
      ref={element}
      class={kind}
      aria-labelledby={id}
      onClose={() => element.current && onClose()}
      onMouseDown={onMouseDown}
    >
      <div class="dialog-frame">
        <header>
          <h2 id={id}>{title}</h2>
          <IconButton icon="close" label="Close" onClick={onClose} />
        </header>
        {children}
      </div>
      <Notices dialog={id} />
    </dialog>
  );
}

interface FormProps extends DialogProps {
  confirm: string;
  isDangerous?: boolean;
  isBlocked?: boolean;
  /** The dialog closes if this succeeds, and otherwise shows why not. */
  submit: (field: (name: string) => string) => Promise<unknown>;
}

export function FormDialog({ confirm, isDangerous, isBlocked, submit, children, ...dialog }: FormProps): JSX.Element {
  const [{ isBusy, error }, setState] = useState<{ isBusy?: boolean; error?: unknown }>({});
  const element = useRef<HTMLFormElement>(null);
  const onSubmit = async (event: Event): Promise<void> => {
    event.preventDefault();
    if (isBusy || isBlocked) return;
    const form = new FormData(event.currentTarget as HTMLFormElement);
    setState({ isBusy: true });
    try {
      await submit((name) => form.getAll(name).join(','));
      if (element.current) dialog.onClose();
    } catch (refusal) {
      if (element.current) setState({ error: refusal });
      else notify({ kind: 'error', error: refusal });
    }
  };
  return (
    <Dialog {...dialog}>
      <form ref={element} onSubmit={onSubmit}>
        <div class="fields">{children}</div>
        {error !== undefined && <Problem error={error} />}
        <footer>
          <button type="button" onClick={dialog.onClose}>
            {isBusy ? 'Hide' : 'Cancel'}
          </button>
          <button class={isDangerous ? 'danger' : 'primary'} disabled={isBlocked} aria-disabled={isBusy || isBlocked}>
            {isBusy && <Icon name="executing" />}
            {confirm}
          </button>
        </footer>
      </form>
    </Dialog>
  );
}
