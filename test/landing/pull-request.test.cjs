// `finish pr` with the real gh, a bare remote and a stand-in for GitHub's API.
const { describeWithGh, startGithub, withRemote } = require('../support/github-server.cjs');
const { RUN, makeProject } = require('../support/project.cjs');

const FINISH = ['issue', 'finish', 'pr', '--json'];

describeWithGh('finish pr', () => {
  test('pushes the branch and opens one pull request that lists issues, commits and checks', async () => {
    const issues = {
      'GH-12': { title: 'Thanks @someone, fixes #99' },
      'GH-13': {},
      OTHER: { source_url: 'https://github.com/acme/docs/issues/7' },
    };
    const project = makeProject().queue(issues, { 'GH-13': 'exit 1' }, { verify: ['test -f README.md'], attempts: 1 });
    const remote = withRemote(project);
    const github = await startGithub();

    const run = await project.start([...RUN, '--finish', 'pr'], { env: github.env });

    expect(run.json.finished).toMatchObject({ url: 'https://github.com/acme/shop/pull/1' });
    expect(run.code).toBe(1);
    expect(remote.git('for-each-ref', '--format=%(refname:short) %(objectname)')).toBe(
      `${project.branch} ${project.git('rev-parse', project.branch)}`,
    );
    const [{ body, ...pull }] = github.pulls;
    expect(pull).toMatchObject({ baseRefName: 'main', headRefName: project.branch });
    expect(body.match(/^Closes .*/gm)).toEqual(['Closes #12', 'Closes acme/docs#7']);
    expect(body).toContain('`GH-12`: `Thanks @someone, fixes #99`');
    expect(body).toContain(project.git('rev-parse', '--short', project.branch));
    expect(body).toContain('`test -f README.md`: passed 2 of 2');
    expect(body).toContain('Not included: `GH-13` (failed)');

    const again = await project.start(FINISH, { env: github.env });
    expect([again.json.url, github.pulls.length]).toEqual([pull.url, 1]);
  });

  test('a refused or endless push, or a failing API, leaves the checkout clean and the branch intact', async () => {
    const project = makeProject().queue({ A: {} });
    const remote = withRemote(project);
    const github = await startGithub();
    project.run();
    expect(remote.git('for-each-ref')).toBe('');
    const before = project.git('rev-parse', 'HEAD', project.branch);

    project.hook('pre-push', 'echo not today >&2; exit 1');
    const refused = await project.start(FINISH, { env: github.env });
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/could not push[^]*not today/) });
    expect(github.pulls).toEqual([]);

    project.hook('pre-push', 'sleep 280');
    const hung = await project.start(FINISH, { env: { ...github.env, CCW_CHECK_TIMEOUT_MINUTES: '0.01' } });
    expect(hung).toMatchObject({ code: 1, stderr: expect.stringMatching(/could not push[^]*stopped after/) });

    project.hook('pre-push', 'exit 0');
    github.on('PullRequestCreate', () => ({ errors: [{ message: 'see https://github.com/acme/shop/pull/5' }] }));
    const failed = await project.start(FINISH, { env: github.env });
    expect(failed).toMatchObject({ code: 1, stderr: expect.stringContaining('gh could not open') });
    expect([project.dirt(), project.git('rev-parse', 'HEAD', project.branch)]).toEqual(['', before]);

    expect((await project.start(FINISH, { env: (await startGithub()).env })).code).toBe(0);
  });
});
