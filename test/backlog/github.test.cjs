// ccw issue pull, through the real gh.
const fs = require('node:fs');
const path = require('node:path');
const { sshHosts } = require('../support/github-ssh.cjs');
const { describeWithGh } = require('../support/github-server.cjs');
const { solutionFor } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');
const { serveIssues } = require('../support/github-issues.cjs');

const ISSUES = '.workflow/issues/issues.jsonl';
const numbered = (count) => Array.from({ length: count }, (_, at) => ({ number: at + 1 }));

async function setUp(repos) {
  const [github, repo] = [await serveIssues(repos), makeRepo()];
  repo.git('remote', 'add', 'origin', 'git@github.com:acme/shop.git');
  const pull = (args = [], env = {}) => repo.start(['issue', 'pull', ...args], { env: { ...github.env, ...env } });
  const counts = async (...args) => (await pull([...args, '--json'])).json;
  const issue = (id) => repo.ccw('issue', 'status', id, '--json').json.issue;
  return { github, repo, pull, counts, issue };
}

describeWithGh('ccw issue pull', () => {
  test('takes whole bodies, labels and every page; pulling again changes no byte', async () => {
    const body = `中文 $(touch made)\r\n\`\`\`\n${'long '.repeat(12_000)}end`;
    const first = { number: 251, title: 'Clear \u001b[2J', body, labels: ['bug', 'good first issue'] };
    const { repo, pull, counts, issue } = await setUp({ 'acme/shop': [first, ...numbered(250)] });
    const capped = await pull();
    expect(capped.stdout).toContain('acme/shop: 100 imported, 0 updated, 0 skipped');
    expect(capped.stdout).not.toContain('\u001b');
    expect(capped.stderr).toContain('--limit');
    expect(await counts('--limit', '500')).toMatchObject({ imported: 151, skipped: 100, total: 251 });
    expect(issue('GH-251')).toMatchObject({
      status: 'registered',
      priority: 3,
      context: body,
      tags: first.labels,
      source: 'github',
      source_url: 'https://github.com/acme/shop/issues/251',
    });
    const before = repo.read(ISSUES);
    expect(await counts('--limit', '500')).toMatchObject({ imported: 0, updated: 0, skipped: 251 });
    expect(repo.read(ISSUES)).toBe(before);
  });

  test('filters by label and state; an empty body becomes the title', async () => {
    const { counts, issue } = await setUp({
      'acme/shop': [
        { number: 1, labels: ['bug', 'needs triage'], body: '' },
        { number: 2, labels: ['bug'] },
        { number: 3, state: 'CLOSED' },
      ],
    });
    expect((await counts('--labels', 'bug,needs triage')).issues).toMatchObject([{ id: 'GH-1' }]);
    expect((await counts('--state', 'closed')).issues).toMatchObject([{ id: 'GH-3', status: 'completed' }]);
    expect(issue('GH-1').context).toBe('Issue 1');
  });

  test("takes over GitHub's edits and keeps local edits and progress", async () => {
    const remote = numbered(6).map((one) => ({ ...one, labels: ['old', 'bug'] }));
    const { repo, pull, counts, issue } = await setUp({ 'acme/shop': remote });
    await pull();
    repo.ccw('issue', 'solution', 'GH-1', '--bind', '--data', JSON.stringify(solutionFor(['README.md'])));
    repo.ccw('issue', 'queue', 'form');
    repo.ccw('issue', 'update', 'GH-2', '--title', 'Mine', '--description', 'My notes', '--priority', '1');
    repo.ccw('issue', 'update', 'GH-2', '--add-tag', 'mine', '--remove-tag', 'bug');
    repo.ccw('issue', 'update', 'GH-3', '--status', 'completed');
    repo.ccw('issue', 'delete', 'GH-5');
    Object.assign(remote[0], { state: 'CLOSED', title: 'Renamed', body: 'Rewritten' });
    Object.assign(remote[1], { body: 'Rewritten', labels: ['bug', 'new'] });
    remote[3].state = 'CLOSED';

    const { json, stderr } = await pull(['--state', 'all', '--json']);
    expect(json).toMatchObject({ imported: 0, updated: 3, skipped: 3 });
    expect(stderr).toMatch(/GH-1 is closed on GitHub, and stays queued[^]*GH-2 keeps its own context[^]*restore GH-5/);
    expect(issue('GH-1')).toMatchObject({ status: 'queued', title: 'Renamed', context: 'Rewritten' });
    expect(issue('GH-2')).toMatchObject({ title: 'Mine', context: 'My notes', priority: 1, tags: ['mine', 'new'] });
    expect(repo.ccw('issue', 'history', '--ids').stdout).toBe('GH-3\nGH-4\n');

    remote[3].state = 'OPEN';
    expect(await counts()).toMatchObject({ imported: 0, updated: 1 });
    expect(repo.ccw('issue', 'list', '--ids').stdout).toBe('GH-1\nGH-2\nGH-6\nGH-4\n');
  });

  test('the same number in two repositories gives two issues, whichever way each is named', async () => {
    const { repo, counts, pull } = await setUp({ 'acme/shop': numbered(7), 'acme/site.js': numbered(7) });
    const [shop, site] = [
      { id: 'GH-7', repo: 'acme/shop' },
      { id: 'GH-acme-site-js-7', repo: 'acme/site.js' },
    ];
    const url = 'https://github.com/acme/site.js/issues/7#issuecomment-1';
    expect((await counts('#7', '7', url)).issues).toMatchObject([shop, site]);
    expect(await counts('acme/site.js#7')).toMatchObject({ skipped: 1, issues: [site] });
    expect(await counts('7', '--repo', 'https://github.com/acme/site.js')).toMatchObject({ issues: [site] });
    expect((await pull(['7', '--json'], { GH_REPO: 'acme/site.js' })).json.issues).toMatchObject([site]);
    repo.git('remote', 'add', 'upstream', 'https://github.com/acme/site.js');
    expect((await counts('7')).issues).toMatchObject([site]);
    repo.git('config', 'remote.origin.gh-resolved', 'base');
    expect((await counts('7')).issues).toMatchObject([shop]);
    expect(repo.ccw('issue', 'list', '--ids').stdout).toBe('GH-7\nGH-acme-site-js-7\n');
  });

  test('knows the issues that upstream pulled or published, and completes a cut body', async () => {
    const body = 'word '.repeat(300);
    const { repo, counts, issue } = await setUp({ 'acme/shop': [{ number: 1, body }, { number: 2 }, { number: 3 }] });
    const url = (number) => `https://github.com/Acme/Shop/issues/${number}`;
    const stored = [
      {
        id: 'GH-1',
        title: 'Old',
        status: 'planned',
        context: body.slice(0, 500),
        source: 'github',
        source_url: url(1),
      },
      { id: 'ISS-1', title: 'Mine', status: 'registered', context: 'Notes', source: 'text', github_url: url(2) },
      { id: 'GH-3', title: 'Unrelated', status: 'registered' },
    ];
    repo.write(ISSUES, stored.map((record) => `${JSON.stringify(record)}\n`).join(''));
    expect((await counts()).issues.map(({ id }) => id)).toEqual(['GH-1', 'ISS-1', 'GH-acme-shop-3']);
    expect(issue('GH-1')).toMatchObject({ title: 'Issue 1', status: 'planned', context: body });
    expect(issue('ISS-1')).toMatchObject({ title: 'Mine', context: 'Notes' });
  });

  test('goes on past the 1,000 results of a search, newest first, and warns only where it cannot', async () => {
    const remote = numbered(1150).map((one) => ({ ...one, labels: ['say "hi"'] }));
    const { pull } = await setUp({ 'acme/shop': remote });
    const labelled = (limit) => pull(['--labels', 'say "hi"', '--limit', limit, '--json']);
    const limited = await labelled('1100');
    expect(limited.json.issues.map(({ number }) => number)).toEqual(numbered(1100).map(({ number }) => 1151 - number));
    expect(limited.stderr).toContain('--limit raises it');
    expect(await labelled('5000')).toMatchObject({ stderr: '', json: { imported: 50, total: 1150 } });

    for (const one of remote) one.createdAt = '2026-01-01T00:00:00Z';
    expect((await labelled('5000')).stderr).toContain('ended after 1000 issues, so there may be more');
  });

  test("no setting of gh's output changes a pull or buries the cause of a failure", async () => {
    const { github, pull } = await setUp({ 'acme/shop': numbered(2) });
    fs.appendFileSync(path.join(github.env.GH_CONFIG_DIR, 'config.yml'), 'pager: tac\nprompt: enabled\n');
    const plain = await pull(['99']);
    for (const env of [
      { CLICOLOR_FORCE: '1' },
      { GH_FORCE_TTY: '40', PAGER: 'tac' },
      { GH_FORCE_TTY: '50%', GH_PAGER: 'tac' },
      { GH_DEBUG: 'api' },
      { DEBUG: '1' },
    ]) {
      expect(await pull(['--json'], env)).toMatchObject({ code: 0, stderr: '', json: { total: 2 } });
      expect((await pull(['99'], env)).stderr).toBe(plain.stderr);
    }
  });

  test('reads remotes as git and gh do: rewritten, behind an SSH alias, and only on hosts that gh knows', async () => {
    const { github, repo, pull } = await setUp({ 'acme/shop': numbered(1), 'acme/site': numbered(1) });
    const { env } = sshHosts(github.env);
    const asked = async () => (await pull(['--json'], env)).json.repo;
    repo.git('remote', 'add', 'upstream', 'https://elsewhere.invalid/acme/site.git');
    expect(await asked()).toBe('acme/shop');
    repo.git('remote', 'set-url', 'upstream', 'work:acme/site.git');
    expect(await asked()).toBe('acme/site');
    repo.git('config', 'url.https://github.com/acme/.insteadOf', 'a:');
    repo.git('remote', 'set-url', 'upstream', 'a:site');
    expect(await asked()).toBe('acme/site');
    expect(new Set(github.requests.map(({ headers }) => headers.host))).toEqual(new Set(['api.github.com']));
  });

  test('racing pulls import each issue once', async () => {
    const { repo, counts } = await setUp({ 'acme/shop': numbered(20) });
    const results = await Promise.all([counts(), counts(), counts()]);
    expect(results.map(({ imported }) => imported).sort()).toEqual([0, 0, 20]);
    expect(repo.read(ISSUES).trim().split('\n')).toHaveLength(20);
  });

  test('a failure names its cause and stores nothing', async () => {
    const { repo, pull } = await setUp({ 'acme/shop': [{ number: 1 }, { number: 2, isPull: true }] });
    for (const [args, code, cause, env] of [
      [['1', '99'], 1, /view 99 in acme\/shop failed[^]*Could not resolve/],
      [['2'], 1, /a pull request/],
      [['https://github.com/acme/shop/pull/2'], 2, /a pull request/],
      [['login bug'], 2, /not a GitHub issue/],
      [['--repo', 'acme/none'], 1, /Could not resolve to a Repository/],
      [['--repo=--web'], 2, /no repository/],
      [['--state', 'merged'], 2, /open, closed, all/],
      [['--limit', '0'], 2, /whole number/],
      [['--repo', 'acme/shop'], 1, /gh was not found/, { PATH: tempDir() }],
    ]) {
      expect(await pull(args, env)).toMatchObject({ code, stdout: '', stderr: expect.stringMatching(cause) });
    }
    repo.git('remote', 'remove', 'origin');
    expect(await pull()).toMatchObject({ code: 1, stderr: expect.stringContaining('--repo owner/name') });
    expect(repo.exists('.workflow')).toBe(false);
  });
});
