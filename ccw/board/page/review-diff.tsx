// The diff of a review: the report's notes stand at their files and lines, and any line takes a comment.
import { Fragment, type JSX } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { CcwError } from '../../model/errors';
import type { PatchFile, PatchLine } from '../../model/patch';
import { plural } from '../../model/text';
import { NOTE_LABELS } from '../../report/notes';
import type { ReportItem } from '../../report/report';
import { change, notify } from './actions';
import { Counts, fetchChanges, Patch, useChanges, type Annotations } from './diff';
import { ActionButton, Problem } from './parts';
import { fileMark, quoted, type Comment, type Reviewing } from './review-state';
import { linkTo } from './route';

interface Props {
  queueId: string;
  /** The one that is shown; without it, the whole queue's diff is. */
  item?: ReportItem;
  items: ReportItem[];
  reviewing: Reviewing;
}

interface FormProps extends Pick<Props, 'queueId' | 'reviewing'> {
  draft: Comment;
  /** The items that changed the file. */
  owners: ReportItem[];
  onClose: () => void;
}

/** Of several items that changed a file, the one whose own diff has the line. */
async function authorOf(
  queueId: string,
  owners: ReportItem[],
  { path, code, isRemoved }: Comment,
): Promise<string | undefined> {
  for (const { item_id: id } of owners) {
    const changes = await fetchChanges([queueId, 'item', id]).catch(() => []);
    const lines = changes.flatMap(({ files }) => files.find((file) => file.path === path)?.lines ?? []);
    if (lines.some(({ kind, text }) => text === code && kind === (isRemoved ? 'removed' : 'added'))) return id;
  }
  return undefined;
}

function CommentForm({ queueId, reviewing, draft, owners, onClose }: FormProps): JSX.Element {
  const [comment, setComment] = useState(draft);
  const field = useRef<HTMLTextAreaElement>(null);
  useLayoutEffect(() => {
    field.current?.focus();
    field.current?.form?.scrollIntoView({ block: 'nearest' });
  }, []);
  useEffect(() => {
    if (owners.length < 2 || draft.text !== '') return;
    void authorOf(queueId, owners, draft).then(
      (itemId) => itemId && setComment((now) => (now.itemId === draft.itemId ? { ...now, itemId } : now)),
    );
  }, []);
  const others = reviewing.comments.filter(({ id }) => id !== draft.id);
  const isEmpty = comment.text.trim() === '';
  const save = (event: Event): void => {
    event.preventDefault();
    if (isEmpty) return;
    reviewing.update({ comments: [...others, comment] });
    onClose();
  };
  const file = async (): Promise<void> => {
    if (isEmpty) return field.current?.focus();
    const { itemId, text, path } = comment;
    const request = { queueId, itemId, title: text.trim().split('\n')[0], context: quoted(comment), file: path };
    const { issue_id } = await change<{ issue_id: string }>('POST', ['queue', 'follow-up'], request);
    notify({ kind: 'done', text: `Filed as the paused issue ${issue_id}` });
    reviewing.update({ comments: others });
    onClose();
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) save(event);
    if (event.key === 'Escape' && comment.text === draft.text) onClose();
  };
  return (
    <form class="remark-box stack" onSubmit={save} onKeyDown={onKeyDown}>
      <textarea
        ref={field}
        rows={3}
        aria-label="Comment"
        placeholder="What should change here?"
        value={comment.text}
        onInput={(event) => setComment({ ...comment, text: event.currentTarget.value })}
      />
      <div class="row buttons">
        <button class="primary" aria-disabled={isEmpty}>
          Add to revision
        </button>
        <ActionButton act={file}>File as issue</ActionButton>
        {owners.length > 1 && (
          <select
            aria-label="For the item"
            value={comment.itemId}
            onChange={(event) => setComment({ ...comment, itemId: event.currentTarget.value })}
          >
            {owners.map(({ item_id: id, title }) => (
              <option key={id} value={id}>{`${id} ${title.slice(0, 40)}`}</option>
            ))}
          </select>
        )}
        <button type="button" class="quiet" onClick={onClose}>
          Cancel
        </button>
      </div>
    </form>
  );
}

const isAt = (comment: Comment, { path }: PatchFile, line: PatchLine): boolean =>
  comment.path === path &&
  comment.line === (line.after ?? line.before) &&
  comment.code === line.text &&
  comment.isRemoved === (line.kind === 'removed');

function FileHeader({
  file,
  item,
  owners,
  reviewing,
}: Pick<Props, 'item' | 'reviewing'> & { file: PatchFile; owners: ReportItem[] }): JSX.Element {
  const notes = owners.flatMap(({ attention }) => attention).filter(({ entries }) => entries.includes(file.path));
  const mark = fileMark(file);
  return (
    <>
      {[...new Set(notes.map(({ kind }) => kind))].map((kind) => (
        <span key={kind} class="chip chip-attention">
          {NOTE_LABELS[kind]}
        </span>
      ))}
      {(item ? [] : owners).map(({ item_id: id, title }) => (
        <a key={id} class="chip chip-accent" title={title} href={linkTo({ item: id })}>
          {id}
        </a>
      ))}
      <label class="viewed">
        <input
          type="checkbox"
          checked={reviewing.seen.includes(mark)}
          onChange={(event) => reviewing.setSeen(mark, event.currentTarget.checked)}
        />
        Viewed
      </label>
    </>
  );
}

function FileList({ files }: { files: PatchFile[] }): JSX.Element {
  const show = (path: string): void => {
    const found = [...document.querySelectorAll<HTMLDetailsElement>('.diff-file')].find(
      (one) => one.dataset.path === path,
    );
    if (found) Object.assign(found, { open: true }).scrollIntoView();
  };
  return (
    <ul class="file-list" aria-label="Files">
      {files.map((file) => (
        <li key={file.path}>
          <button class="quiet" onClick={() => show(file.path)}>
            <span class="clipped">{file.path}</span> <Counts {...file} />
          </button>
        </li>
      ))}
    </ul>
  );
}

const LEAST_LISTED_FILES = 5;

export function ReviewDiff({ queueId, item, items, reviewing }: Props): JSX.Element | null {
  const shown = item ? [item] : items.filter(({ commit }) => commit);
  const version = shown.map(({ commit, status, attempts }) => commit ?? `${status} ${attempts}`).join();
  const parts = item ? [queueId, 'item', item.item_id] : [queueId];
  const { data, error } = useChanges(
    shown.some(({ commit, diff, workspace }) => commit ?? diff ?? workspace) ? parts : undefined,
    version,
  );
  // By change too, since a revision may show the same line again.
  const [editing, edit] = useState<{ draft: Comment; at: number }>();
  if (error instanceof CcwError && !item?.commit && item) return <p class="muted">It has left no work to show.</p>;
  if (error !== undefined) return <Problem error={error} />;
  if (!data) return null;
  const ownersOf = (path: string): ReportItem[] => (item ? [item] : shown.filter(({ files }) => files.includes(path)));
  const comments = reviewing.comments.filter(({ itemId }) => shown.some(({ item_id }) => item_id === itemId));
  const annotationsOf = (at: number): Annotations => ({
    isSplit: reviewing.isSplit,
    isFolded: (file) => reviewing.seen.includes(fileMark(file)),
    header: (file) => <FileHeader file={file} item={item} owners={ownersOf(file.path)} reviewing={reviewing} />,
    onComment: ({ path }, { before, after, kind, text }) => {
      const owner = ownersOf(path).at(-1) ?? (shown.at(-1) as ReportItem);
      const place = { path, line: after ?? before ?? 0, isRemoved: kind === 'removed', code: text };
      edit({ at, draft: { id: crypto.randomUUID(), itemId: owner.item_id, ...place, text: '' } });
    },
    below: (file, line) => {
      // A finding's line is that of the item's last version, which in the whole diff another item may have moved.
      const [owner, other] = at === data.length - 1 ? ownersOf(file.path) : [];
      const findings = (other ? undefined : owner?.review?.findings)?.filter(
        (one) => one.file === file.path && one.line === line.after,
      );
      const here = comments.filter((comment) => isAt(comment, file, line) && comment.id !== editing?.draft.id);
      const draft = editing?.at === at && isAt(editing.draft, file, line) ? editing.draft : undefined;
      if (!findings?.length && here.length === 0 && !draft) return undefined;
      return (
        <div class="remarks stack">
          {findings?.map(({ problem }) => (
            <div key={problem} class="remark-box finding">
              <small>The reviewer, {owner?.review?.reviewer}</small>
              <p class="prose">{problem}</p>
            </div>
          ))}
          {here.map((comment) => (
            <div key={comment.id} class="remark-box">
              <p class="line">
                <small class="grow">You, for the revision of {comment.itemId}; not sent yet</small>
                <button class="quiet" onClick={() => edit({ at, draft: comment })}>
                  Edit
                </button>
                <button
                  class="quiet"
                  onClick={() => reviewing.update({ comments: reviewing.comments.filter((one) => one !== comment) })}
                >
                  Delete
                </button>
              </p>
              <p class="prose">{comment.text}</p>
            </div>
          ))}
          {draft && (
            <CommentForm
              key={draft.id}
              {...{ queueId, reviewing, draft }}
              owners={ownersOf(file.path)}
              onClose={() => edit(undefined)}
            />
          )}
        </div>
      );
    },
  });
  const revised = item?.revisions.filter(({ outcome }) => outcome === 'landed') ?? [];
  const [first] = data;
  return (
    <section class="stack review-diff" aria-label={item ? `Diff of ${item.item_id}` : 'Diff of the queue'}>
      <div class="line">
        <h3 class="grow">
          {plural(first?.files.length ?? 0, 'file')} {item && !item.commit ? 'changed, not landed' : 'changed'}
          <span class="hint"> · click a line number to comment</span>
        </h3>
        <div class="segments">
          {['Unified', 'Split'].map((name) => (
            <button
              key={name}
              aria-pressed={reviewing.isSplit === (name === 'Split')}
              onClick={() => reviewing.update({ isSplit: name === 'Split' })}
            >
              {name}
            </button>
          ))}
        </div>
      </div>
      {first && first.files.length >= LEAST_LISTED_FILES && <FileList files={first.files} />}
      {data.map((shownChange, at) => (
        <Fragment key={at}>
          {at > 0 && (
            <div class="revision stack">
              <h3>Revision {at}, for which you asked</h3>
              <p class="prose">{revised[at - 1]?.message}</p>
              <blockquote class="prose">{revised[at - 1]?.summary}</blockquote>
            </div>
          )}
          <Patch change={shownChange} {...annotationsOf(at)} />
        </Fragment>
      ))}
    </section>
  );
}
