// Importing a backlog file that was dropped on the page or picked: a dry run first, shown as a preview.
import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { CcwError } from '../../model/errors';
import { IMPORT_FORMATS } from '../../model/import-formats';
import { plural, some } from '../../model/text';
import type { Imported } from '../../backlog/import';
import { change, notify } from './actions';
import { apiUrl, request } from './api';
import { Cell, useCell } from './cell';
import { FormDialog, type Closable } from './dialog';
import { Priority, Problem } from './parts';

/** What fits into one request as base64. */
const MOST_BYTES = 750 * 1024;
const MOST_ROWS = 200;
const TYPING_PAUSE_MS = 250;
const ACTION_WORDS = { imported: 'New', updated: 'Update', unchanged: 'Unchanged' };

const chosenFile = new Cell<File | undefined>(undefined);

type Preview = Imported & { warnings: string[] };

async function contentOf(file: File): Promise<string> {
  const hint = `run ccw issue import "${file.name}"`;
  if (file.size > MOST_BYTES)
    throw new CcwError(`${file.name} is larger than the 750 KB that the board takes`, { hint });
  const buffer = await file.arrayBuffer().catch(() => {
    throw new CcwError(`${file.name} cannot be read here; a folder needs the command`, { hint });
  });
  return btoa(Array.from(new Uint8Array(buffer), (byte) => String.fromCharCode(byte)).join(''));
}

function Entries({ preview }: { preview: Preview }): JSX.Element {
  const { issues, skipped_entries: skipped, warnings } = preview;
  const shown = [
    ...issues.filter(({ action }) => action !== 'unchanged'),
    ...issues.filter(({ action }) => action === 'unchanged'),
  ];
  const reasons = [...new Set(skipped.map(({ reason }) => reason))];
  return (
    <>
      <p role="status">
        Read as <strong>{preview.format}</strong>: {preview.imported} new, {preview.updated} to update,{' '}
        {preview.unchanged} unchanged, {preview.skipped} skipped
      </p>
      {warnings.length > 0 && <p class="callout callout-warning">{some(warnings, 5)}</p>}
      <ul class="choices import-preview" aria-label="Preview" tabIndex={0}>
        {shown.slice(0, MOST_ROWS).map(({ id, action, title, status, priority, depends_on: links }) => (
          <li key={id} class="choice">
            <span class="chip">{ACTION_WORDS[action]}</span>
            <span class="clipped grow" title={title}>
              {title}
            </span>
            {status !== 'registered' && <span class="muted">{status}</span>}
            {links.length > 0 && <span class="muted">waits for {links.length}</span>}
            <Priority of={priority} />
          </li>
        ))}
        {shown.length > MOST_ROWS && <li class="choice muted">and {shown.length - MOST_ROWS} more</li>}
      </ul>
      {reasons.map((reason) => {
        const names = skipped
          .filter((entry) => entry.reason === reason)
          .map(({ title, line }) => title || `line ${line}`);
        return (
          <details key={reason}>
            <summary>
              Skipped {names.length}: {reason.split('; --')[0]}
            </summary>
            <p class="muted">{some(names, 30)}</p>
          </details>
        );
      })}
    </>
  );
}

function ImportDialog({ file, into, onClose }: Closable & { file: File; into?: string }): JSX.Element {
  const [settings, setSettings] = useState({
    all: false,
    breakCycles: false,
    format: '',
    columns: '',
    done: '',
    encoding: '',
  });
  const [answer, setAnswer] = useState<{ for?: object; preview?: Preview; error?: unknown }>({});
  const body = async (): Promise<object> => ({ ...settings, name: file.name, content: await contentOf(file) });
  useEffect(() => {
    let isCurrent = true;
    const ask = async (): Promise<void> => {
      const outcome = await body()
        .then((sent) => request<Preview>('POST', apiUrl(['issues', 'import']), { ...sent, dryRun: true }))
        .then(
          (preview) => ({ preview }),
          (error: unknown) => ({ error }),
        );
      if (isCurrent) setAnswer({ for: settings, ...outcome });
    };
    const timer = setTimeout(ask, answer.for ? TYPING_PAUSE_MS : 0);
    return () => ((isCurrent = false), clearTimeout(timer));
  }, [settings]);
  const submit = async (): Promise<void> => {
    const { imported, updated } = await change<Imported>('POST', ['issues', 'import'], await body());
    notify({
      kind: 'done',
      text: `Imported ${plural(imported, 'issue')}${updated > 0 ? ` and updated ${updated}` : ''}`,
    });
  };
  const bound = (
    name: 'format' | 'columns' | 'done' | 'encoding',
  ): { value: string; onInput: (event: Event) => void } => ({
    value: settings[name],
    onInput: (event) => setSettings({ ...settings, [name]: (event.target as HTMLInputElement).value }),
  });
  const box = (name: 'all' | 'breakCycles', label: string): JSX.Element => (
    <label class="choice">
      <input
        type="checkbox"
        checked={settings[name]}
        onChange={() => setSettings({ ...settings, [name]: !settings[name] })}
      />
      {label}
    </label>
  );
  const { preview, error } = answer;
  const isBlocked = answer.for !== settings || !preview || preview.imported + preview.updated === 0;
  return (
    <FormDialog
      title={`Import ${file.name}${into ? ` into ${into}` : ''}`}
      kind="wide"
      confirm="Import"
      isBlocked={isBlocked}
      submit={submit}
      onClose={onClose}
    >
      {!answer.for && <p class="muted">Reading…</p>}
      {error !== undefined && <Problem error={error} />}
      {preview && <Entries preview={preview} />}
      {box('all', 'Finished entries too')}
      <details class="import-options" {...(error !== undefined && { open: true })}>
        <summary>Options</summary>
        <div class="field-row">
          <label>
            Format
            <select {...bound('format')}>
              <option value="">By content</option>
              {IMPORT_FORMATS.map((format) => (
                <option key={format}>{format}</option>
              ))}
            </select>
          </label>
          <label>
            Columns <input placeholder="title=Name, id=2" autocomplete="off" {...bound('columns')} />
          </label>
          <label>
            Done statuses <input placeholder="Live, Accepted" autocomplete="off" {...bound('done')} />
          </label>
          <label>
            Encoding <input placeholder="windows-1251" autocomplete="off" {...bound('encoding')} />
          </label>
        </div>
        {box('breakCycles', 'Break cycles')}
      </details>
    </FormDialog>
  );
}

export function ImportButton(): JSX.Element {
  const picker = useRef<HTMLInputElement>(null);
  const onChange = ({ currentTarget: input }: { currentTarget: HTMLInputElement }): void => {
    chosenFile.set(input.files?.[0]);
    input.value = '';
  };
  return (
    <>
      <button title="Or drop a file on the page" onClick={() => picker.current?.click()}>
        Import…
      </button>
      <input ref={picker} type="file" hidden onChange={onChange} />
    </>
  );
}

/** Takes a file that is dropped anywhere on the page, which the browser would otherwise open in its place. */
export function DroppedFile({ into }: { into?: string }): JSX.Element {
  const file = useCell(chosenFile);
  const [isOver, setOver] = useState(false);
  useEffect(() => {
    const onDrag = (event: DragEvent): void => {
      if (!event.dataTransfer?.types.includes('Files')) return;
      event.preventDefault();
      setOver(event.type === 'dragover' || (event.type === 'dragleave' && event.relatedTarget !== null));
      if (event.type !== 'drop') return;
      const { files } = event.dataTransfer;
      if (files.length > 1)
        notify({ kind: 'warning', text: 'Drop one file at a time. ccw issue import takes a folder.' });
      else chosenFile.set(files[0]);
    };
    const types = ['dragover', 'dragleave', 'drop'] as const;
    for (const type of types) addEventListener(type, onDrag);
    return () => types.forEach((type) => removeEventListener(type, onDrag));
  }, []);
  return (
    <>
      {isOver && <div class="drop-target">Drop a backlog file to preview its import</div>}
      {file && <ImportDialog key={file} file={file} into={into} onClose={() => chosenFile.set(undefined)} />}
    </>
  );
}
