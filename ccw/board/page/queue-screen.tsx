// What the Queue, Run and Review views share: the choice of queue, and the actions on a whole queue.
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { CcwError } from '../../model/errors';
import type { QueuesView, QueueView } from '../queue-view';
import { change } from './actions';
import { apiUrl } from './api';
import { AutoDialog } from './auto-dialog';
import { useCell } from './cell';
import { Graph } from './graph';
import { useLive } from './live';
import { Order } from './order';
import { ActionButton, Empty, Icon, Problem } from './parts';
import { AbortDialog, FinishDialog, FormQueueDialog } from './queue-dialogs';
import { Review } from './review';
import { go, route } from './route';
import { Run } from './run';
import { StartDialog } from './start-dialog';

type Question = 'form' | 'auto' | 'start' | 'abort' | 'finish';

function RunButtons({ queue, ask }: { queue: QueueView; ask: (question: Question) => void }): JSX.Element {
  const has = (status: string): boolean => queue.items.some((item) => item.status === status);
  const isOrphaned = queue.items.some(({ state }) => state === 'stale');
  const canStart = queue.in_use && !queue.runner && (has('pending') || isOrphaned);
  const isWorking = Boolean(queue.runner) || has('executing');
  return (
    <>
      {has('failed') && (
        <ActionButton act={() => change('POST', ['queue', 'retry'], { queueId: queue.id })}>Retry failed</ActionButton>
      )}
      {queue.worktree && !isWorking && (
        <button class={canStart ? undefined : 'primary'} onClick={() => ask('finish')}>
          Finish
        </button>
      )}
      {queue.runner && (
        <ActionButton
          act={() => change('POST', ['queue', queue.runner?.paused ? 'resume' : 'pause'], { queueId: queue.id })}
        >
          {queue.runner.paused ? 'Resume' : 'Pause'}
        </ActionButton>
      )}
      {isWorking && (
        <button onClick={() => ask('abort')}>
          <Icon name="stop" /> Abort run
        </button>
      )}
      {canStart && (
        <button class="primary" onClick={() => ask('start')}>
          <Icon name="play" /> Start run
        </button>
      )}
    </>
  );
}

export function QueueScreen({ view, repoPath }: { view: 'queue' | 'run' | 'review'; repoPath: string }): JSX.Element {
  const { queue: queueId, item } = useCell(route);
  const { data, error } = useLive<QueuesView>(apiUrl(['queue', 'view'], { queueId }));
  const [asking, ask] = useState<Question>();
  const onClose = (): void => ask(undefined);
  if (error !== undefined) {
    return (
      <>
        <Problem error={error} />
        <div>{queueId && <button onClick={() => go({ queue: '', item: '' })}>Show the active queue</button>}</div>
      </>
    );
  }
  if (!data) return <></>;
  const { queue, queues, executors } = data;
  const fillButtons = (
    <>
      <button onClick={() => ask('auto')}>Plan and run</button>
      <button class={queue ? undefined : 'primary'} onClick={() => ask('form')}>
        Form queue
      </button>
    </>
  );
  return (
    <>
      {queue && (
        <div class="toolbar">
          <select
            aria-label="Queue"
            value={queue.id}
            onChange={(event) => go({ queue: event.currentTarget.value, item: '' })}
          >
            {queues.map(({ id, status, is_current }) => (
              <option key={id} value={id}>
                {status === 'active' ? id : `${id} · ${status}`}
                {is_current && queues.length > 1 && ' (current)'}
              </option>
            ))}
          </select>
          {!queue.is_current && (
            <ActionButton act={() => change('POST', ['queue', 'switch'], { queueId: queue.id })}>
              Switch to this queue
            </ActionButton>
          )}
          <span class="grow" />
          {view !== 'review' && fillButtons}
          <RunButtons queue={queue} ask={ask} />
        </div>
      )}
      {queue?.run_error && (
        <Problem error={new CcwError('the last run did not get through', { details: [queue.run_error] })} />
      )}
      {!queue?.items.length ? (
        <Empty title={queue ? 'This queue is empty' : 'No queue yet'}>
          <p>
            A queue takes the planned issues, works out which depend on or conflict with each other, and orders them.
          </p>
          {!queue && <div class="toolbar">{fillButtons}</div>}
        </Empty>
      ) : view === 'review' ? (
        <Review key={queue.id} repoPath={repoPath} queueId={queue.id} chosen={item} />
      ) : view === 'run' ? (
        <Run queue={queue} chosen={item} />
      ) : (
        <div class="queue-view">
          <Graph queue={queue} chosen={item} />
          <Order queue={queue} chosen={item} />
        </div>
      )}
      {asking === 'form' && <FormQueueDialog hasQueue={Boolean(queue)} onClose={onClose} />}
      {asking === 'auto' && <AutoDialog executors={executors} onClose={onClose} />}
      {asking === 'start' && queue && <StartDialog queueId={queue.id} executors={executors} onClose={onClose} />}
      {asking === 'abort' && queue && <AbortDialog queueId={queue.id} onClose={onClose} />}
      {asking === 'finish' && queue && <FinishDialog queue={queue} repoPath={repoPath} onClose={onClose} />}
    </>
  );
}
