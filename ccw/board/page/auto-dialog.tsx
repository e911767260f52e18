// Starts `ccw auto` on sentences or on the pending backlog, or stops the one that is running.
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { CcwError } from '../../model/errors';
import { plural, printable, some } from '../../model/text';
import type { AutoView } from '../auto-routes';
import { change, notify } from './actions';
import { apiUrl } from './api';
import { FormDialog, type Closable } from './dialog';
import { useLive } from './live';
import { Problem } from './parts';
import { go } from './route';
import { RunFields, Summary, type Chosen } from './start-dialog';

const TITLE = 'Plan and run';

export function AutoDialog({ executors, onClose }: Closable & { executors: string[] }): JSX.Element {
  const [chosen, choose] = useState<Chosen>({});
  const [sentences, setSentences] = useState('');
  const [isStarting, setStarting] = useState(false);
  const { data, error } = useLive<AutoView>(isStarting ? undefined : apiUrl(['auto'], chosen));
  if (data?.running) {
    const stop = (): Promise<unknown> => change('POST', ['auto', 'stop'], {});
    return (
      <FormDialog title={TITLE} confirm="Stop it" isDangerous submit={stop} onClose={onClose}>
        <p>
          <code>ccw auto</code> has been running since {new Date(data.running.since).toLocaleString()}. If you stop it,
          its items are put back with their work.
        </p>
      </FormDialog>
    );
  }
  const proposal = data?.proposal;
  const count = sentences.split('\n').filter((line) => line.trim()).length;
  const issues = count > 0 ? [] : (proposal?.issues ?? []);
  const submit = async (): Promise<void> => {
    setStarting(true);
    await change('POST', ['auto'], { ...chosen, sentences, digest: proposal?.digest }).catch((refusal: unknown) => {
      setStarting(false);
      throw refusal;
    });
    notify({ kind: 'done', text: 'Started. Each item appears here once it has a plan.' });
    go({ view: 'run', queue: '', item: '' });
  };
  const toggle = (name: string, label: string): JSX.Element => (
    <label class="choice">
      <input
        type="checkbox"
        onChange={(event) => choose({ ...chosen, [name]: event.currentTarget.checked ? 'true' : '' })}
      />{' '}
      {label}
    </label>
  );
  const isBlocked = !proposal || proposal.run.problems.length > 0 || (count + issues.length === 0 && !chosen.watch);
  return (
    <FormDialog kind="wide" title={TITLE} confirm="Start" isBlocked={isBlocked} submit={submit} onClose={onClose}>
      {data?.last_error && (
        <Problem error={new CcwError('the last one did not get through', { details: [data.last_error] })} />
      )}
      <label>
        What to do, one issue a line (leave it empty for the pending backlog)
        <textarea rows={3} value={sentences} onInput={(event) => setSentences(event.currentTarget.value)} />
      </label>
      <RunFields executors={executors} plan={proposal?.run} chosen={chosen} choose={choose} />
      {toggle('watch', 'Stay, and take new issues as they come')}
      {toggle('review', 'Let me approve each plan first')}
      {proposal ? (
        <Summary plan={count > 0 ? { ...proposal.run, items: [] } : proposal.run}>
          {count > 0 ? plural(count, 'new issue') : plural(issues.length, 'pending issue')}
          {issues.length > 0 && ` (${printable(some(issues.map(({ title }) => title)))})`}
          {proposal.watch && ', and those that come later'}.{' '}
          {proposal.review !== 'all' &&
            "The plans' own commands will run unseen. Plans for pulled or imported issues wait for your approval. "}
          {proposal.proposed && 'No checks are configured, so the detected ones are tried and saved. '}
          {proposal.run.engine && 'Planners run on this machine. '}
        </Summary>
      ) : (
        error !== undefined && <Problem error={error} />
      )}
    </FormDialog>
  );
}
