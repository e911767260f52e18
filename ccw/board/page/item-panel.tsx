// One item of the run: each attempt with its checks and cost, the log, and the change that landed.
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Attempt, CheckRecord } from '../../model/records';
import { duration, onHost } from '../../model/text';
import type { ItemView } from '../queue-view';
import { change } from './actions';
import { Diff } from './diff';
import { usageOf } from './format';
import { standing } from './item-words';
import { lookOf } from './lanes';
import { Log } from './log';
import { ActionButton, Icon, Status } from './parts';
import { AbortDialog } from './queue-dialogs';
import { linkTo } from './route';

export function Checks({ checks = [] }: { checks?: CheckRecord[] }): JSX.Element {
  return (
    <ul class="checks" aria-label="Checks">
      {checks.map(({ command, passed, duration_ms }, at) => (
        <li key={at} class={passed ? 'check-passed' : 'check-failed'}>
          <Icon name={passed ? 'check' : 'close'} />
          <span class="unseen">{passed ? 'Passed' : 'Failed'}</span>
          <code>{command}</code>
          <span class="muted">{duration(duration_ms)}</span>
        </li>
      ))}
    </ul>
  );
}

function AttemptEntry({ item, attempt }: { item: ItemView; attempt: Attempt }): JSX.Element {
  const { number, executor, host, outcome = 'running', duration_ms, message, checks } = attempt;
  const look = lookOf(item, attempt);
  const { tokens, cost } = usageOf([attempt]);
  const isChecked = look === 'executing' && outcome === 'handed_in';
  const how =
    look === 'paused' && !attempt.outcome ? 'interrupted' : isChecked ? 'being checked' : outcome.replaceAll('_', ' ');
  return (
    <li class="attempt">
      <Status of={look} label={`Attempt ${number}: ${how}`} />
      <small>
        {[onHost(executor, host), duration_ms !== undefined && duration(duration_ms), cost].filter(Boolean).join(' · ')}
      </small>
      {tokens && <small>Tokens: {tokens}</small>}
      {look !== 'completed' && message && <p class="prose">{message}</p>}
      <Checks checks={checks} />
    </li>
  );
}

function Outcome({ item }: { item: ItemView }): JSX.Element {
  const { attempts, landed, failure } = item;
  const isUnderWay = ['working', 'handed_in', 'checking'].includes(item.state ?? '');
  const isExplained = attempts.length > 0 && (failure ? attempts.at(-1)?.message === failure.message : isUnderWay);
  return (
    <div class="outcome stack" role="region" aria-label="Attempts" tabIndex={0}>
      <ol class="stack">
        {attempts.map((attempt, at) => (
          <AttemptEntry key={at} item={item} attempt={attempt} />
        ))}
      </ol>
      {!isExplained && <p class="prose">{standing(item)}</p>}
      {attempts.length === 0 && <Checks checks={landed?.checks} />}
      {attempts.length === 0 && failure?.output && <pre class="output">{failure.output}</pre>}
      {landed && <p class="id">commit {landed.commit.slice(0, 12)}</p>}
      {Boolean(landed?.unplanned_files?.length) && (
        <p class="callout callout-warning">Changed outside the plan: {landed?.unplanned_files.join(', ')}</p>
      )}
    </div>
  );
}

export function ItemPanel({ queueId, item }: { queueId: string; item: ItemView }): JSX.Element {
  const [tab, setTab] = useState<'Log' | 'Diff'>('Log');
  const [isAborting, setAborting] = useState(false);
  const source = { queueId, itemId: item.id };
  return (
    <section class="panel item-panel" aria-label={`Item ${item.id}`}>
      <header>
        <h2 class="clipped grow">
          <span class="id">{item.id}</span> <a href={linkTo({ issue: item.issue_id })}>{item.title}</a>
        </h2>
        {(item.status === 'failed' || item.status === 'blocked') && (
          <ActionButton act={() => change('POST', ['queue', 'retry'], { queueId, ids: [item.id] })}>Retry</ActionButton>
        )}
        {item.status === 'executing' && <button onClick={() => setAborting(true)}>Abort item</button>}
        <div class="segments">
          {(['Log', 'Diff'] as const).map((name) => (
            <button
              key={name}
              aria-pressed={name === tab}
              disabled={name === 'Diff' && !item.landed && item.status !== 'failed'}
              onClick={() => setTab(name)}
            >
              {name}
            </button>
          ))}
        </div>
      </header>
      <div class="item-body">
        {tab === 'Diff' ? <Diff {...source} version={item.landed?.commit ?? item.status} /> : <Log {...source} />}
        <Outcome item={item} />
      </div>
      {isAborting && <AbortDialog {...source} onClose={() => setAborting(false)} />}
    </section>
  );
}
