// A diff: its files, their lines in one column or two, and whatever the Review page hangs on them.
import { Fragment, type ComponentChildren, type JSX } from 'preact';
import { useEffect, useMemo, useState } from 'preact/hooks';
import { readPatch, type PatchFile, type PatchLine } from '../../model/patch';
import type { Change } from '../../report/changes';
import { apiUrl, request } from './api';
import { piecesOf, sideBySide, type Piece } from './highlight';
import type { Loaded } from './live';
import { Problem } from './parts';

export interface Annotations {
  isSplit?: boolean;
  /** Beside a file's name. */
  header?: (file: PatchFile) => ComponentChildren;
  isFolded?: (file: PatchFile) => boolean;
  below?: (file: PatchFile, line: PatchLine) => ComponentChildren;
  onComment?: (file: PatchFile, line: PatchLine) => void;
}

export type ShownChange = Change & { files: PatchFile[] };

const MOST_LINES_SHOWN_OPEN = 1500;
const GENERATED = /(^|\/)(.*[.-]lock\.(json|yaml)|.*\.lock|go\.sum|.*\.min\.(js|css))$/;

/** An item's changes, oldest first, or the queue's one. */
export async function fetchChanges(parts: string[]): Promise<ShownChange[]> {
  const last = await request<Change & { earlier?: Change[] }>('GET', apiUrl(['queue', ...parts, 'diff']));
  return [...(last.earlier ?? []), last].map((change) => ({ ...change, files: readPatch(change.diff) }));
}

/** They are fetched again when `version` changes. */
export function useChanges(parts: string[] | undefined, version: string): Loaded<ShownChange[]> {
  const [loaded, setLoaded] = useState<Loaded<ShownChange[]>>({});
  useEffect(() => {
    let isWanted = true;
    if (!parts) return setLoaded({});
    fetchChanges(parts).then(
      (data) => isWanted && setLoaded({ data }),
      (error: unknown) => isWanted && setLoaded({ error }),
    );
    return () => void (isWanted = false);
  }, [parts?.join('/'), version]);
  return loaded;
}

export function Counts({ insertions, deletions }: { insertions: number; deletions: number }): JSX.Element {
  return (
    <span class="counts">
      <ins>+{insertions}</ins> <del>−{deletions}</del>
    </span>
  );
}

interface LineProps {
  line?: PatchLine;
  pieces?: Piece[];
  /** In two columns, each has one of the numbers. */
  side?: 'before' | 'after';
  onComment?: () => void;
}

/** The numbers are attributes, so that copying the text leaves them out. */
function Line({ line, pieces, side, onComment }: LineProps): JSX.Element {
  if (!line) return <div class="diff-line absent" />;
  const number = line.after ?? line.before;
  const [before, after] = side ? [line[side] ?? '', ''] : [line.before ?? '', line.after ?? ''];
  return (
    <div class={`diff-line ${line.kind}`} data-before={before} data-after={after}>
      {onComment && number !== undefined && (
        <button
          aria-label={`Comment on ${line.kind === 'removed' ? 'removed line' : 'line'} ${number}`}
          tabIndex={line.kind === 'kept' ? -1 : 0}
          onClick={onComment}
        />
      )}
      <code>
        {pieces?.map(({ text, kind, isChanged }, at) => (
          <span
            key={at}
            class={[kind && `code-${kind}`, isChanged && 'changed'].filter(Boolean).join(' ') || undefined}
          >
            {text}
          </span>
        )) ?? line.text}
      </code>
    </div>
  );
}

function Lines({ file, isSplit, below, onComment }: Annotations & { file: PatchFile }): JSX.Element {
  const pieces = useMemo(() => piecesOf(file), [file]);
  const inTwo = isSplit && !file.notes.some((note) => note === 'new' || note === 'deleted');
  const cell = (line: PatchLine | undefined, side?: LineProps['side']): JSX.Element => (
    <Line
      line={line}
      pieces={line && pieces.get(line)}
      side={side}
      onComment={line && onComment && (() => onComment(file, line))}
    />
  );
  const rows = inTwo ? sideBySide(file.lines) : file.lines.map((line) => [line, line]);
  return (
    <div class={inTwo ? 'diff-lines split' : 'diff-lines'}>
      {rows.map(([left, right], at) => (
        <Fragment key={at}>
          {inTwo && left?.kind !== 'hunk' && left?.kind !== 'remark' ? (
            <>
              {cell(left, 'before')}
              {cell(right, 'after')}
            </>
          ) : (
            cell(left)
          )}
          {left && below?.(file, left)}
          {right && right !== left && below?.(file, right)}
        </Fragment>
      ))}
    </div>
  );
}

function FileDiff({
  file,
  startsOpen,
  ...annotations
}: Annotations & { file: PatchFile; startsOpen: boolean }): JSX.Element {
  const isFolded = annotations.isFolded?.(file) ?? false;
  const [isOpen, setOpen] = useState(startsOpen && !isFolded);
  useEffect(() => setOpen(startsOpen && !isFolded), [isFolded]);
  return (
    <details
      class="diff-file"
      data-path={file.path}
      open={isOpen}
      onToggle={(event) => setOpen(event.currentTarget.open)}
    >
      <summary>
        <span class="diff-path">{file.path}</span>
        <Counts {...file} />
        <small class="grow">{file.notes.join(', ')}</small>
        {annotations.header?.(file)}
      </summary>
      {isOpen && <Lines file={file} {...annotations} />}
    </details>
  );
}

export function Patch({ change, ...annotations }: Annotations & { change: ShownChange }): JSX.Element {
  let shownLines = 0;
  const startsOpen = ({ path, lines }: PatchFile): boolean =>
    !GENERATED.test(path) && shownLines + lines.length <= MOST_LINES_SHOWN_OPEN && (shownLines += lines.length) >= 0;
  return (
    <>
      {change.diff === '' && <p class="timeline-empty muted">Nothing was changed.</p>}
      {change.files.map((file) => (
        <FileDiff key={file.path} file={file} startsOpen={startsOpen(file)} {...annotations} />
      ))}
      {change.truncated && (
        <p class="callout callout-warning">
          The rest is too long to show:{' '}
          <code>git diff {`${change.previous.slice(0, 12)} ${change.commit.slice(0, 12)}`}</code>
        </p>
      )}
    </>
  );
}

export function Diff({ queueId, itemId, version }: { queueId: string; itemId: string; version: string }): JSX.Element {
  const { data, error } = useChanges([queueId, 'item', itemId], version);
  return (
    <div class="diff" role="region" aria-label={`Diff of ${itemId}`} tabIndex={0}>
      {error !== undefined && <Problem error={error} />}
      {data?.map((change, at) => (
        <Patch key={at} change={change} />
      ))}
    </div>
  );
}
