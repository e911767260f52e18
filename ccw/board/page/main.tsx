// The frame of the page: the repository switcher, the views, and whether the board can be reached.
import { render, type JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import { CcwError } from '../../model/errors';
import { plural } from '../../model/text';
import type { RepoSummary } from '../repos';
import { apiUrl } from './api';
import { useCell } from './cell';
import { Notices } from './dialog';
import { capitalised } from './format';
import { DroppedFile } from './import-dialog';
import { IssueSheet } from './issue-sheet';
import { Issues } from './issues';
import { connect, connection, useLive } from './live';
import { Overview } from './overview';
import { Contained, Empty, Icon, Problem } from './parts';
import { QueueScreen } from './queue-screen';
import { go, inRepo, linkTo, route } from './route';

const VIEWS = ['issues', 'queue', 'run', 'review'];
const CONNECTION_WORDS = { connecting: 'Connecting…', live: 'Live', lost: 'Reconnecting…', locked: 'Not connected' };

function TopBar({ repos, repo, view }: { repos: RepoSummary[]; repo?: RepoSummary; view: string }): JSX.Element {
  const state = useCell(connection);
  const switchTo = (path: string): void => go(inRepo(path, view === 'overview' ? 'issues' : view));
  return (
    <header class="top-bar">
      <h1>
        <img src="/icon.svg" alt="" />
        ccw
      </h1>
      {repos.length > 1 ? (
        <select aria-label="Repository" value={repo?.path} onChange={(event) => switchTo(event.currentTarget.value)}>
          {repos.map(({ path, name, error }) => (
            <option key={path} value={path}>
              {error ? `${name} (broken)` : name}
            </option>
          ))}
        </select>
      ) : (
        <span class="repo-name" title={repo?.path}>
          {repo?.name}
        </span>
      )}
      <nav aria-label="Views">
        {[...(repos.length > 1 ? ['overview'] : []), ...VIEWS].map((name) => (
          <a key={name} href={linkTo({ view: name })} aria-current={name === view ? 'page' : undefined}>
            {capitalised(name)}
            {name === 'run' && (repo?.has_runner || repo?.running.some(({ state }) => state !== 'stale')) && (
              <Icon name="executing" />
            )}
          </a>
        ))}
      </nav>
      <span class={`connection connection-${state}`} role="status">
        {CONNECTION_WORDS[state]}
      </span>
    </header>
  );
}

function Warnings({ repo }: { repo: RepoSummary }): JSX.Element | null {
  if (repo.warnings.length === 0) return null;
  return (
    <details class="callout callout-warning">
      <summary>{plural(repo.warnings.length, 'warning')} about this repository's files</summary>
      <pre>{repo.warnings.join('\n')}</pre>
    </details>
  );
}

function Offline(): JSX.Element | null {
  if (useCell(connection) !== 'lost') return null;
  return (
    <p class="callout callout-warning">
      The connection to <code>ccw view</code> is lost, so this may be out of date. Runs go on, and the page catches up
      by itself.
    </p>
  );
}

function Board(): JSX.Element {
  const { view: chosen = '', repo: path, issue, queue } = useCell(route);
  const { data, error } = useLive<{ repos: RepoSummary[] }>(apiUrl(['repos'], { path: '' }));
  const repos = data?.repos ?? [];
  const repo = repos.find((known) => known.path === path) ?? repos[0];
  const view = VIEWS.includes(chosen) ? chosen : repos.length > 1 ? 'overview' : 'issues';
  useEffect(() => {
    document.title = view === 'overview' || !repo ? 'ccw' : `${capitalised(view)} · ${repo.name} · ccw`;
  }, [view, repo?.name]);
  return (
    <>
      <TopBar repos={repos} repo={repo} view={view} />
      <main key={`${repo?.path} ${view}`}>
        <Offline />
        {error !== undefined && <Problem error={error} />}
        {repo && view !== 'overview' && <Warnings repo={repo} />}
        {repo?.error && view === 'issues' && Object.keys(repo.issues).length > 0 && (
          <Problem error={new CcwError(repo.error, repo)} />
        )}
        <Contained>
          {repo && view === 'overview' && <Overview repos={repos} />}
          {repo && view === 'issues' && <Issues repoPath={repo.path} />}
          {repo && (view === 'queue' || view === 'run' || view === 'review') && (
            <QueueScreen key={queue} view={view} repoPath={repo.path} />
          )}
        </Contained>
      </main>
      {issue && <IssueSheet key={issue} id={issue} />}
      {repo && <DroppedFile into={repos.length > 1 ? repo.name : undefined} />}
      <Notices />
    </>
  );
}

function App(): JSX.Element {
  if (useCell(connection) !== 'locked') return <Board />;
  return (
    <main>
      <Empty title="This address does not open the board">
        <p>
          Each start of <code>ccw view</code> prints a new address with a token of its own. Open the latest one.
        </p>
      </Empty>
    </main>
  );
}

document.addEventListener('visibilitychange', connect);
connect();
render(<App />, document.body.appendChild(Object.assign(document.createElement('div'), { id: 'board' })));
