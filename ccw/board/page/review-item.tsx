// One item under review: what needs a look, the agent's summary, the evidence, and its diff.
import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { effortOf, NOTE_LABELS, type Note, type NoteKind } from '../../report/notes';
import type { QueueReport, ReportItem } from '../../report/report';
import { change } from './actions';
import { Counts } from './diff';
import { capitalised } from './format';
import { Checks } from './item-panel';
import { ActionButton, Icon, Status, useShortcuts } from './parts';
import { DropDialog, ReviseDialog } from './review-dialogs';
import { ReviewDiff } from './review-diff';
import { itemMark, type Reviewing } from './review-state';
import { linkTo } from './route';

const GRAVE: NoteKind[] = ['failed', 'revision_failed', 'unchecked', 'check_failed'];
const IN_WORDS: NoteKind[] = ['failed', 'revision_failed', 'findings', 'manual_checks', 'no_change', 'waiting'];
const MOST_ENTRIES = 30;

export function NoteChips({ notes }: { notes: Note[] }): JSX.Element {
  return (
    <>
      {[...new Set(notes.map(({ kind }) => kind))].map((kind) => (
        <span
          key={kind}
          class={`chip ${GRAVE.includes(kind) ? 'chip-bad' : kind === 'waiting' ? '' : 'chip-attention'}`}
        >
          {NOTE_LABELS[kind]}
        </span>
      ))}
    </>
  );
}

function NoteBox({ note: { kind, text, entries, output } }: { note: Note }): JSX.Element {
  const shown = useRef<HTMLPreElement>(null);
  // A check says at its end what went wrong.
  useLayoutEffect(
    () => void (kind !== 'changed_tests' && shown.current?.scrollTo(0, shown.current.scrollHeight)),
    [output],
  );
  const look = (line: string): string | undefined =>
    kind === 'changed_tests' ? { '+': 'added', '-': 'removed' }[line.charAt(0)] : undefined;
  return (
    <li class={`callout note ${GRAVE.includes(kind) ? 'callout-error' : 'callout-warning'}`}>
      <strong>{NOTE_LABELS[kind]}</strong>
      <div>
        {!['failed', 'waiting', 'manual_checks'].includes(kind) && <p>It {text}.</p>}
        {entries.slice(0, MOST_ENTRIES).map((entry) => (
          <p key={entry} class={IN_WORDS.includes(kind) ? undefined : 'code-list'}>
            {entry}
          </p>
        ))}
        {entries.length > MOST_ENTRIES && <p class="muted">and {entries.length - MOST_ENTRIES} more</p>}
        {output && (
          <pre class="output" ref={shown}>
            {output.split('\n').map((line, at) => (
              <span key={at} class={look(line)}>{`${line}\n`}</span>
            ))}
          </pre>
        )}
      </div>
    </li>
  );
}

function Evidence({ item }: { item: ReportItem }): JSX.Element | null {
  const others = item.evidence.filter((text) => !/^\d+ checks? passed$/.test(text));
  if (item.checks.length + others.length === 0) return null;
  return (
    <div class="evidence">
      <h3>{item.status === 'completed' ? 'Evidence' : 'Last checks'}</h3>
      <Checks checks={item.checks} />
      <ul class="checks">
        {others.map((text) => (
          <li key={text} class="check-passed">
            <Icon name="check" /> {capitalised(text)}
          </li>
        ))}
      </ul>
    </div>
  );
}

interface Props {
  report: QueueReport;
  item: ReportItem;
  reviewing: Reviewing;
  onReviewed: () => void;
}

export function ReviewItem({ report, item, reviewing, onReviewed }: Props): JSX.Element {
  const [asking, ask] = useState<'revise' | 'drop'>();
  const { queue_id: queueId, branch } = report;
  const { item_id: id, status, commit, diff, summary, follow_ups: followUps } = item;
  const isIdle = branch !== undefined && status !== 'executing';
  const canRevise = isIdle && (commit ?? item.workspace) !== undefined;
  const isSeen = reviewing.seen.includes(itemMark(item));
  const comments = reviewing.comments.filter(({ itemId }) => itemId === id).length;
  const revision = item.revisions.at(-1);
  const toggleSeen = (): void => {
    reviewing.setSeen(itemMark(item), !isSeen);
    if (!isSeen) onReviewed();
  };
  useShortcuts({ v: toggleSeen, r: () => canRevise && ask('revise') });
  const dialog = { queueId, item, onClose: () => ask(undefined) };
  return (
    <section class="panel review-panel" aria-label={`Review of ${id}`}>
      <header>
        <div class="grow">
          <h2 class="clipped">
            <span class="id">{id}</span> <a href={linkTo({ issue: item.issue_id })}>{item.title}</a>
          </h2>
          <small class="row">
            <Status of={status} label={status === 'completed' && commit ? 'landed' : undefined} />
            {commit && <span class="id">{commit.slice(0, 10)}</span>}
            {diff && <Counts {...diff} />}
            <span>{effortOf(item).join(' · ')}</span>
            <a href={linkTo({ view: 'run', item: id })}>Log</a>
          </small>
        </div>
        <div class="buttons">
          {status === 'failed' && (
            <ActionButton act={() => change('POST', ['queue', 'retry'], { queueId, ids: [id] })}>Retry</ActionButton>
          )}
          {isIdle && commit && <button onClick={() => ask('drop')}>Drop</button>}
          {canRevise && (
            <button class={comments > 0 ? 'primary' : undefined} aria-keyshortcuts="r" onClick={() => ask('revise')}>
              {comments > 0 ? `Revise (${comments})` : 'Revise'}
            </button>
          )}
          <button class="seen-toggle" aria-pressed={isSeen} aria-keyshortcuts="v" onClick={toggleSeen}>
            <Icon name="check" /> {isSeen ? 'Reviewed' : 'Mark reviewed'}
          </button>
        </div>
      </header>
      <div class="review-body" tabIndex={0}>
        {revision && !revision.outcome && status === 'executing' && (
          <div class="callout callout-busy" role="status">
            <Status of="executing" label="Its agent is revising it" />
            <p class="prose">{revision.message}</p>
          </div>
        )}
        <ul class="stack notes" aria-label="Needs a look">
          {item.attention.map((note, at) => (
            <NoteBox key={at} note={note} />
          ))}
        </ul>
        <div class="account">
          {(summary || followUps.length > 0) && (
            <div class="stack">
              {summary && (
                <div>
                  <h3>The agent's summary</h3>
                  <p class="prose">{summary}</p>
                </div>
              )}
              {followUps.length > 0 && (
                <div>
                  <h3>Follow-ups</h3>
                  {followUps.map(({ issue_id: issue, title, status: state }) => (
                    <p key={issue} class="line">
                      <Status of={state} bare /> <a href={linkTo({ issue })}>{title}</a>
                    </p>
                  ))}
                </div>
              )}
            </div>
          )}
          <Evidence item={item} />
        </div>
        <ReviewDiff queueId={queueId} item={item} items={report.items} reviewing={reviewing} />
      </div>
      {asking === 'revise' && <ReviseDialog {...dialog} reviewing={reviewing} />}
      {asking === 'drop' && <DropDialog {...dialog} />}
    </section>
  );
}
