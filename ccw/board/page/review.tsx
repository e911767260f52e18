// The Review view: the report as a list of items to work through, and the whole queue's diff.
import type { JSX } from 'preact';
import { plural, some } from '../../model/text';
import { needsText, totalsOf } from '../../report/notes';
import type { QueueReport, ReportItem } from '../../report/report';
import { apiUrl } from './api';
import { Counts } from './diff';
import { useLive } from './live';
import { Icon, Problem, Status, useShortcuts } from './parts';
import { ReviewDiff } from './review-diff';
import { NoteChips, ReviewItem } from './review-item';
import { itemMark, useReviewing, type Reviewing } from './review-state';
import { go, linkTo } from './route';

const GROUPS = ['Needs a look', 'Nothing flagged', 'Not landed yet'];

function groupOf({ attention: [first], status, commit }: ReportItem): string {
  return GROUPS[first && first.kind !== 'waiting' ? 0 : status === 'completed' || commit ? 1 : 2] as string;
}

function ItemRow({
  item,
  isChosen,
  reviewing,
}: {
  item: ReportItem;
  isChosen: boolean;
  reviewing: Reviewing;
}): JSX.Element {
  const { item_id: id, title, status, diff, attention } = item;
  const comments = reviewing.comments.filter(({ itemId }) => itemId === id).length;
  const isSeen = reviewing.seen.includes(itemMark(item));
  return (
    <li class={isChosen ? 'is-chosen' : undefined} ref={(row) => void (isChosen && row && keepInList(row))}>
      <button
        class={isSeen ? 'item-line is-seen' : 'item-line'}
        aria-pressed={isChosen}
        onClick={() => go({ item: id })}
      >
        <Status of={status} bare />
        <span class="clipped" title={title}>
          <span class="id">{id}</span> {title}
        </span>
        <small class="chips">
          {diff && <Counts {...diff} />}
          {isSeen ? <span class="chip chip-good">Reviewed</span> : <NoteChips notes={attention} />}
          {comments > 0 && <span class="chip chip-accent">{plural(comments, 'comment')}</span>}
        </small>
      </button>
    </li>
  );
}

let lastKept: HTMLElement | undefined;

/** Not scrollIntoView, which on a narrow screen would move the whole page. */
function keepInList(row: HTMLElement): void {
  const list = row.parentElement;
  if (row === lastKept || !list) return;
  lastKept = row;
  list.scrollTop = Math.min(
    row.offsetTop,
    Math.max(list.scrollTop, row.offsetTop + row.offsetHeight - list.clientHeight),
  );
}

function WholeQueue({ report, reviewing }: { report: QueueReport; reviewing: Reviewing }): JSX.Element {
  const { queue_id: queueId, branch, base_branch: base, finished, items, dropped } = report;
  const flagged = items.filter(({ attention }) => attention.length > 0);
  const unsent = items.filter(({ item_id: id }) => reviewing.comments.some(({ itemId }) => itemId === id));
  const followUps = new Map(items.flatMap((item) => item.follow_ups).map((one) => [one.issue_id, one]));
  const where = branch ? `${branch}${base ? ` → ${base}` : ''}` : finished?.how === 'merge' && 'Merged';
  return (
    <section class="panel review-panel" aria-label="Review of the queue">
      <header>
        <div class="grow">
          <h2>{needsText(report)}</h2>
          <small class="row">
            <span>{totalsOf(report).join(' · ')}</span> <span class="id">{where}</span>
          </small>
        </div>
        <div class="buttons">
          {unsent.map(({ item_id: id }) => (
            <a key={id} class="chip chip-accent" href={linkTo({ item: id })}>
              Unsent comments on {id}
            </a>
          ))}
        </div>
      </header>
      <div class="review-body" tabIndex={0}>
        <ul class="digest" aria-label="Needs a look">
          {flagged.map(({ item_id: id, title, attention }) => (
            <li key={id}>
              <a href={linkTo({ item: id })} class="clipped">
                <span class="id">{id}</span> {title}
              </a>
              <div>
                {attention.map((note, at) => (
                  <p key={at} class="line">
                    <NoteChips notes={[note]} /> <span class="clipped muted">{some(note.entries, 3)}</span>
                  </p>
                ))}
              </div>
            </li>
          ))}
        </ul>
        <div class="account">
          {followUps.size > 0 && (
            <div>
              <h3>Follow-ups</h3>
              {[...followUps.values()].map(({ issue_id: issue, title, status }) => (
                <p key={issue} class="line">
                  <Status of={status} bare /> <a href={linkTo({ issue })}>{title}</a>
                </p>
              ))}
            </div>
          )}
          {dropped.length > 0 && (
            <div>
              <h3>Dropped</h3>
              {dropped.map(({ item_id: id, issue_id: issue, title, reason, ref }) => (
                <p key={id} title={ref}>
                  <span class="id">{id}</span> <a href={linkTo({ issue })}>{title}</a>{' '}
                  <span class="muted">{reason}</span>
                </p>
              ))}
            </div>
          )}
        </div>
        <ReviewDiff queueId={queueId} items={items} reviewing={reviewing} />
      </div>
    </section>
  );
}

export function Review({
  repoPath,
  queueId,
  chosen,
}: {
  repoPath: string;
  queueId: string;
  chosen?: string;
}): JSX.Element | null {
  const { data: report, error } = useLive<QueueReport>(apiUrl(['queue', queueId, 'report']));
  const reviewing = useReviewing(repoPath, queueId);
  const groups = GROUPS.map((name) => ({
    name,
    members: report?.items.filter((item) => groupOf(item) === name) ?? [],
  }));
  const items = groups.flatMap(({ members }) => members);
  const at = items.findIndex(({ item_id }) => item_id === chosen);
  const item = items[at];
  const open = items.filter((one) => !reviewing.seen.includes(itemMark(one)));
  const show = (next: ReportItem | undefined): void => go({ item: next?.item_id ?? '' });
  useShortcuts({ j: () => show(items[at + 1] ?? item), k: () => show(items[at - 1]) });
  if (error !== undefined) return <Problem error={error} />;
  if (!report) return null;
  const showNextOpen = (): void =>
    show([...items.slice(at + 1), ...items.slice(0, at)].find((one) => open.includes(one)));
  return (
    <div class="review">
      <div class="panel">
        <ol class="item-list grow" aria-label="Items">
          <li class={item ? undefined : 'is-chosen'}>
            <button class="item-line" aria-pressed={!item} onClick={() => show(undefined)}>
              <span class="status">
                <Icon name="planned" />
              </span>
              <b>Whole queue</b>
              <small class="chips">
                <Counts {...report.diff} /> {items.length - open.length} of {items.length} reviewed
              </small>
            </button>
          </li>
          {groups.flatMap(({ name, members }) => [
            members.length > 0 && (
              <li key={name} class="item-group">
                {name} <span>{members.length}</span>
              </li>
            ),
            ...members.map((one) => (
              <ItemRow key={one.item_id} item={one} isChosen={one === item} reviewing={reviewing} />
            )),
          ])}
        </ol>
        <small class="keys">
          <kbd>j</kbd> <kbd>k</kbd> move <kbd>v</kbd> reviewed <kbd>r</kbd> revise
        </small>
      </div>
      {item ? (
        <ReviewItem key={item.item_id} {...{ report, item, reviewing }} onReviewed={showNextOpen} />
      ) : (
        <WholeQueue report={report} reviewing={reviewing} />
      )}
    </div>
  );
}
