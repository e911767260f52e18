// The summary of a run, with every command that it will start, for the user to confirm.
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { plural, printable } from '../../model/text';
import type { RunPlan } from '../../run/preflight';
import type { Proposal } from '../launch';
import { change } from './actions';
import { apiUrl } from './api';
import { FormDialog, type Closable } from './dialog';
import { useLive } from './live';
import { Problem, type Parent } from './parts';
import { go } from './route';

function Commands({ title, commands }: { title: string; commands: string[] }): JSX.Element | null {
  if (commands.length === 0) return null;
  return (
    <div>
      <h5>{title}</h5>
      <ul class="code-list">
        {commands.map((command, at) => (
          <li key={at}>{printable(command)}</li>
        ))}
      </ul>
    </div>
  );
}

export function Summary({ plan, children }: Parent & { plan: RunPlan }): JSX.Element {
  return (
    <>
      {plan.problems.map((problem) => (
        <Problem key={problem} error={problem} />
      ))}
      {plan.warnings.map((warning) => (
        <p key={warning} class="callout callout-warning">
          {warning}
        </p>
      ))}
      <p>
        {children} These commands will run on {plan.engine ? `the workers of ${plan.engine}` : 'this machine'}
        {plan.isolation && ', in isolation'}:
      </p>
      <div class="stack commands">
        {Object.entries(plan.executors).map(([name, command]) => (
          <Commands key={name} title={`Executor ${name}`} commands={[command]} />
        ))}
        <Commands title={`Reviewer ${plan.reviewer}`} commands={plan.reviewer_command ? [plan.reviewer_command] : []} />
        <Commands title="Setup of each worktree" commands={plan.setup} />
        <Commands title="Checks of every item" commands={plan.verify} />
        {Object.entries(plan.on).map(([type, commands]) => (
          <Commands key={type} title={`On ${type}`} commands={commands} />
        ))}
        {plan.items.map(({ item_id, title, commands }) => (
          <Commands key={item_id} title={`${item_id} ${title}`} commands={commands} />
        ))}
      </div>
    </>
  );
}

export type Chosen = Record<string, string>;

interface FieldsProps {
  executors: string[];
  /** Has the defaults. */
  plan: RunPlan | undefined;
  chosen: Chosen;
  choose: (chosen: Chosen) => void;
}

export function RunFields({ executors, plan, chosen, choose }: FieldsProps): JSX.Element {
  const bound = (name: 'executor' | 'parallel' | 'finish'): { value: string; onInput: (event: Event) => void } => ({
    value: chosen[name] ?? String(plan?.[name] ?? ''),
    onInput: (event) => choose({ ...chosen, [name]: (event.target as HTMLInputElement).value }),
  });
  return (
    <div class="field-row">
      <label>
        Executor
        <select {...bound('executor')}>
          {executors.map((name) => (
            <option key={name} value={name}>
              {name}
            </option>
          ))}
        </select>
      </label>
      <label>
        Agents at once <input type="number" min={1} {...bound('parallel')} />
      </label>
      <label>
        At the end
        <select {...bound('finish')}>
          <option value="keep">Keep the branch</option>
          <option value="merge">Merge</option>
          <option value="pr">Open a pull request</option>
        </select>
      </label>
    </div>
  );
}

export function StartDialog({
  queueId,
  executors,
  onClose,
}: Closable & { queueId: string; executors: string[] }): JSX.Element {
  const [chosen, choose] = useState<Chosen>({});
  const [isStarting, setStarting] = useState(false);
  // A plan is refused for a queue that is being run, so the summary stays as it is once the run is starting.
  const url = isStarting ? undefined : apiUrl(['queue', 'plan'], { queueId, ...chosen });
  const { data: plan, error } = useLive<Proposal>(url);
  const submit = async (field: (name: string) => string): Promise<void> => {
    setStarting(true);
    const request = { queueId, ...chosen, digest: plan?.digest, skipBaseCheck: field('skipBaseCheck') !== '' };
    await change('POST', ['queue', 'execute'], request).catch((refusal: unknown) => {
      setStarting(false);
      throw refusal;
    });
    go({ view: 'run', item: '' });
  };
  const isBlocked = !plan || plan.problems.length > 0;
  return (
    <FormDialog
      kind="wide"
      title={`Run ${queueId}`}
      confirm="Start"
      isBlocked={isBlocked}
      submit={submit}
      onClose={onClose}
    >
      <RunFields executors={executors} plan={plan} chosen={chosen} choose={choose} />
      <label class="choice">
        <input type="checkbox" name="skipBaseCheck" /> Run even if the checks fail on the base commit
      </label>
      {plan ? (
        <Summary plan={plan}>
          {plural(plan.items.length, 'item')} in {plural(plan.waves.length, 'wave')}, up to{' '}
          {plural(plan.attempts, 'attempt')} each{plan.budget_usd !== undefined && `, within $${plan.budget_usd}`}. They
          start from <code>{plan.base}</code> and land on <code>{plan.branch}</code>.
        </Summary>
      ) : (
        error !== undefined && <Problem error={error} />
      )}
    </FormDialog>
  );
}
