// The issues, in a column for each status. The server searches and cuts the columns, so their size costs the page nothing.
import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { ISSUE_STATUSES } from '../../model/issue';
import type { Card, Columns } from '../issue-views';
import { apiUrl } from './api';
import { capitalised } from './format';
import { ImportButton } from './import-dialog';
import { IssueForm, PriorityOptions } from './issue-form';
import { useLive } from './live';
import { Empty, Icon, Priority, Problem, Status, useShortcuts } from './parts';
import { linkTo } from './route';

const ALWAYS_SHOWN = ['registered', 'planned', 'queued', 'executing', 'completed'];
const NO_FILTER = { q: '', status: '', priority: '', tag: '' };
const CARDS_AT_A_TIME = 40;
const MOST_TAGS_ON_A_CARD = 3;
const TYPING_PAUSE_MS = 120;

/** By repository, so that a look at another view does not clear them. */
const lastFilters = new Map<string, typeof NO_FILTER>();

function IssueCard({ card }: { card: Card }): JSX.Element {
  const isUndecided = card.solution_count > 1 && !card.bound_solution_id;
  return (
    <li>
      <a class="card" href={linkTo({ issue: card.id })}>
        <span class="card-title">{card.title}</span>
        <span class="chips">
          <span class="id clipped grow">{card.id}</span>
          <Priority of={card.priority} />
          {card.agent && <span class="chip chip-accent">{card.agent}</span>}
          {card.review === 'awaiting' && <span class="chip chip-attention">Needs review</span>}
          {card.review === 'rejected' && <span class="chip chip-bad">Plan rejected</span>}
          {isUndecided && <span class="chip chip-attention">{card.solution_count} solutions</span>}
          {card.tags.slice(0, MOST_TAGS_ON_A_CARD).map((tag) => (
            <span key={tag} class="chip">
              {tag}
            </span>
          ))}
        </span>
      </a>
    </li>
  );
}

export function Issues({ repoPath }: { repoPath: string }): JSX.Element {
  const [filter, setFilter] = useState(lastFilters.get(repoPath) ?? NO_FILTER);
  const [words, setWords] = useState(filter.q.trim());
  const [limit, setLimit] = useState(CARDS_AT_A_TIME);
  const [isCreating, setCreating] = useState(false);
  const search = useRef<HTMLInputElement>(null);
  const { data, error } = useLive<Columns>(apiUrl(['issues', 'columns'], { ...filter, q: words, limit }));
  useShortcuts({ '/': () => search.current?.focus(), n: () => setCreating(true) });
  useEffect(() => {
    const timer = setTimeout(setWords, TYPING_PAUSE_MS, filter.q.trim());
    return () => clearTimeout(timer);
  }, [filter.q]);
  lastFilters.set(repoPath, filter);
  const bound = (name: keyof typeof filter): { value: string; onInput: (event: Event) => void } => ({
    value: filter[name],
    onInput: (event) => setFilter({ ...filter, [name]: (event.target as HTMLInputElement).value }),
  });
  const columns = data?.columns.filter(({ status, count }) => count > 0 || ALWAYS_SHOWN.includes(status)) ?? [];
  const matched = columns.reduce((sum, { count }) => sum + count, 0);
  return (
    <>
      <div class="toolbar">
        <label class="search">
          <Icon name="search" />
          <input ref={search} type="search" aria-label="Search issues" placeholder="Search issues" {...bound('q')} />
          <kbd aria-hidden="true">/</kbd>
        </label>
        <select aria-label="Filter by status" {...bound('status')}>
          <option value="">Any status</option>
          {ISSUE_STATUSES.map((status) => (
            <option key={status} value={status}>
              {capitalised(status)}
            </option>
          ))}
        </select>
        <select aria-label="Filter by priority" {...bound('priority')}>
          <option value="">Any priority</option>
          <PriorityOptions />
        </select>
        <select aria-label="Filter by tag" {...bound('tag')}>
          <option value="">Any tag</option>
          {data?.tags.map((tag) => (
            <option key={tag} value={tag}>
              {tag}
            </option>
          ))}
        </select>
        <span class="muted grow" role="status">
          {data && matched < data.total && `${matched} of ${data.total}`}
        </span>
        <ImportButton />
        <button class="primary" aria-keyshortcuts="n" onClick={() => setCreating(true)}>
          <Icon name="plus" /> New issue
        </button>
      </div>
      {error !== undefined && <Problem error={error} />}
      {data?.total === 0 && (
        <Empty title="No issues yet">
          <p>
            Write the first one here, or with <code>/issue:new</code> in Claude Code. <code>/issue:plan</code> then
            plans it, and the queue takes it from there. To bring a backlog that you already keep, drop its file on this
            page.
          </p>
        </Empty>
      )}
      {data && data.total > 0 && matched === 0 && (
        <Empty title="No issue matches">
          <button onClick={() => setFilter(NO_FILTER)}>Clear the filters</button>
        </Empty>
      )}
      {matched > 0 && (
        <div class="columns">
          {columns.map(({ status, count, cards }) => (
            <section key={status} class="column" aria-label={capitalised(status)}>
              <h2>
                <Status of={status} /> <span class="muted">{count}</span>
              </h2>
              <ul>
                {cards.map((card) => (
                  <IssueCard key={card.id} card={card} />
                ))}
                {count > cards.length && (
                  <li>
                    <button class="quiet more" onClick={() => setLimit(limit + 2 * CARDS_AT_A_TIME)}>
                      Show more ({count - cards.length} left)
                    </button>
                  </li>
                )}
              </ul>
            </section>
          ))}
        </div>
      )}
      {isCreating && <IssueForm onClose={() => setCreating(false)} />}
    </>
  );
}
