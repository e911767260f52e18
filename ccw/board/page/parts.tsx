// The small pieces that every view is made of.
import type { ComponentChildren, JSX } from 'preact';
import { useErrorBoundary, useEffect, useRef, useState } from 'preact/hooks';
import { CcwError, messageOf } from '../../model/errors';
import { attempt } from './actions';
import { capitalised } from './format';
import { news } from './live';

export type Parent = { children?: ComponentChildren };

const RING = 'M8 2.25a5.75 5.75 0 1 0 0 11.5a5.75 5.75 0 1 0 0-11.5';
const ICONS = {
  plus: 'M8 3v10M3 8h10',
  minus: 'M3 8h10',
  close: 'M4 4l8 8M12 4l-8 8',
  check: 'M3 8.5l3.2 3.2L13 4.8',
  play: 'M4.5 3v10l8.5-5z',
  stop: 'M4 4h8v8H4z',
  up: 'M4 10l4-4 4 4',
  down: 'M4 6l4 4 4-4',
  grip: 'M6 4h.1M10 4h.1M6 8h.1M10 8h.1M6 12h.1M10 12h.1',
  search: 'M7 2.5a4.5 4.5 0 1 0 0 9a4.5 4.5 0 1 0 0-9M10.5 10.5L14 14',
  registered: RING,
  planning: `${RING}M8 8h.01`,
  planned: `${RING}M5.8 6.8h4.4M5.8 9.4h2.6`,
  queued: `${RING}M8 5v3l2 1.4`,
  ready: `${RING}M6.8 5.8v4.4L10.2 8z`,
  executing: 'M8 2.25A5.75 5.75 0 1 0 13.75 8',
  completed: `${RING}M5.5 8.2l1.8 1.8 3.2-3.6`,
  failed: `${RING}M6 6l4 4M10 6l-4 4`,
  paused: `${RING}M6.6 6v4M9.4 6v4`,
};

export function Icon({ name }: { name: keyof typeof ICONS }): JSX.Element {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={ICONS[name]} />
    </svg>
  );
}

type IconButtonProps = { icon: keyof typeof ICONS; label: string; onClick: () => void; tabIndex?: number };

export function IconButton({ icon, label, ...button }: IconButtonProps): JSX.Element {
  return (
    <button class="quiet" aria-label={label} {...button}>
      <Icon name={icon} />
    </button>
  );
}

const ITEM_LOOKS: Record<string, string> = { pending: 'queued', blocked: 'paused' };

/** Of an issue or an item. Each status has a shape of its own as well as a colour. */
export function Status({ of, label, bare }: { of: string; label?: string; bare?: boolean }): JSX.Element {
  const look = (ITEM_LOOKS[of] ?? of) as keyof typeof ICONS;
  return (
    <span class={`status status-${look}`}>
      <Icon name={look} />
      <span class={bare ? 'unseen' : undefined}>{capitalised(label ?? of)}</span>
    </span>
  );
}

export function Priority({ of }: { of: number }): JSX.Element {
  return (
    <span class={`chip priority-${of}`} title={`Priority ${of}; 1 is most urgent`}>
      P{of}
    </span>
  );
}

export function Progress(counts: { total: number; completed: number; failed: number }): JSX.Element {
  const { total, completed, failed } = counts;
  const share = (count: number): string => `${(100 * count) / Math.max(1, total)}%`;
  return (
    <div
      class="progress"
      role="progressbar"
      aria-label="Items completed"
      aria-valuenow={completed}
      aria-valuemax={total}
    >
      <i class="progress-completed" style={{ width: share(completed) }} />
      <i class="progress-failed" style={{ width: share(failed) }} />
    </div>
  );
}

/** It stays focusable while its work is under way, so that the keyboard does not lose its place. */
export function ActionButton(props: Parent & { act: () => Promise<unknown>; kind?: string }): JSX.Element {
  const [isBusy, setBusy] = useState(false);
  const press = async (): Promise<void> => {
    if (isBusy) return;
    setBusy(true);
    await attempt(props.act);
    setBusy(false);
  };
  return (
    <button type="button" class={props.kind} aria-disabled={isBusy} onClick={press}>
      {props.children}
    </button>
  );
}

export function Empty({ title, children }: Parent & { title: string }): JSX.Element {
  return (
    <div class="empty">
      <h2>{title}</h2>
      {children}
    </div>
  );
}

/** A refusal in the CLI's words. */
export function Problem({ error }: { error: unknown }): JSX.Element {
  const { details = [], hint = undefined } = error instanceof CcwError ? error : {};
  return (
    <div class="callout callout-error" role="alert">
      <strong>{messageOf(error)}</strong>
      {details.length > 0 && <pre>{details.join('\n')}</pre>}
      {hint && <p>hint: {hint}</p>}
    </div>
  );
}

/** A record of a shape that nobody foresaw costs one view, until the store changes, and not the whole page. */
export function Contained({ children }: Parent): JSX.Element {
  const [error, reset] = useErrorBoundary();
  useEffect(() => (error ? news.listen(() => reset()) : undefined), [error]);
  if (!error) return <>{children}</>;
  return <Problem error={new CcwError('this cannot be shown', { details: [messageOf(error)], hint: 'ccw doctor' })} />;
}

/** Single keys, which count only outside fields and dialogs. */
export function useShortcuts(keys: Record<string, () => unknown>): void {
  const latest = useRef(keys);
  latest.current = keys;
  useEffect(() => {
    const onKey = (event: KeyboardEvent): void => {
      const isTyping = (event.target as Element).closest('input:not([type=checkbox]), textarea, select, dialog');
      if (isTyping || event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(latest.current, event.key))
        return;
      event.preventDefault();
      latest.current[event.key]?.();
    };
    addEventListener('keydown', onKey);
    return () => removeEventListener('keydown', onKey);
  }, []);
}
