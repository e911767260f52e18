const { serveIssues } = require('../support/github-issues.cjs');
const { describeWithGh } = require('../support/github-server.cjs');
const { makeRepo } = require('../support/repo.cjs');

describeWithGh('ccw issue publish', () => {
  async function setUp(issue) {
    const repos = { 'acme/shop': [] };
    const [github, repo] = [await serveIssues(repos), makeRepo()];
    repo.git('remote', 'add', 'origin', 'https://github.com/acme/shop');
    repo.ccw('issue', 'create', '--data', JSON.stringify({ id: 'A', title: 'Export fails', ...issue }));
    const ccw = (...args) => repo.start(['issue', ...args], { env: github.env });
    return { github, repo, ccw, opened: repos['acme/shop'] };
  }

  test('sends the text as it is, once however many race, and a pull then knows the issue', async () => {
    const issue = { title: '--web $(id)', context: '`x` "y"\n报告', expected_behavior: 'A file', tags: ['own'] };
    const { repo, ccw, opened } = await setUp(issue);
    const results = await Promise.all([1, 2, 3].map(() => ccw('publish', 'A', '--yes', '--json')));
    expect(results.map(({ json }) => json.created).sort()).toEqual([false, false, true]);
    expect(opened).toEqual([{ number: 1, title: issue.title, body: `${issue.context}\n\n### Expected\n\nA file` }]);
    const pulled = await ccw('pull', '--json');
    expect([pulled.json.issues, pulled.stderr]).toMatchObject([[{ id: 'A', action: 'skipped' }], '']);
    expect(repo.ccw('issue', 'list', '--json').json.issues).toMatchObject([
      { ...issue, github_url: 'https://github.com/acme/shop/issues/1', github_number: 1 },
    ]);
  });

  test('sends nothing without a yes, and a failure leaves the issue as it was', async () => {
    const { github, repo, ccw } = await setUp({ context: 'Details' });
    const before = repo.read('.workflow/issues/issues.jsonl');
    expect((await ccw('publish', 'A', '--dry-run', '--yes')).stdout).toMatch(/acme\/shop[^]*Export fails[^]*Details/);
    expect(await ccw('publish', 'A')).toMatchObject({ code: 1, stderr: expect.stringContaining('add --yes') });
    expect(github.requests).toEqual([]);
    expect((await ccw('publish', 'A', '-y', '--repo', 'acme/gone')).stderr).toContain('the issue stays here');
    repo.git('remote', 'remove', 'origin');
    expect((await ccw('publish', 'A', '-y')).stderr).toContain('give --repo');
    expect(repo.read('.workflow/issues/issues.jsonl')).toBe(before);
  });
});
