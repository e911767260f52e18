// `finish pr` with the real gh, a bare remote and a stand-in for GitHub's API.
const path = require('node:path');
const { describeWithGh, startGithub, withRemote } = require('../support/github-server.cjs');
const { sshHosts } = require('../support/github-ssh.cjs');
const { RUN, makeProject } = require('../support/project.cjs');
const { Repo, makeRepo } = require('../support/repo.cjs');

const FINISH = ['issue', 'finish', 'pr', '--json'];
const warningsOf = ({ stderr }) => stderr.replace(/^checking the merge: .*\n/, '');

describeWithGh('finish pr', () => {
  test('pushes the branch and opens one pull request that lists issues, commits and checks', async () => {
    const issues = {
      'GH-12': { title: 'Thanks @someone, fixes #99' },
      'GH-13': {},
      OTHER: { source_url: 'https://github.com/acme/docs/issues/7' },
      PUBLISHED: { github_url: 'https://github.com/acme/site/issues/8', github_number: 8 },
    };
    const project = makeProject().queue(issues, { 'GH-13': 'exit 1' }, { verify: ['test -f README.md'], attempts: 1 });
    const remote = withRemote(project);
    const github = await startGithub();

    const run = await project.start([...RUN, '--finish', 'pr'], { env: github.env });

    expect(run.json.finished).toMatchObject({ url: 'https://github.com/acme/shop/pull/1' });
    expect(run.code).toBe(1);
    expect(run.stderr).toContain('origin is empty, so it gets the whole history');
    expect(remote.git('for-each-ref', '--format=%(refname:short) %(objectname)')).toBe(
      `${project.branch} ${project.git('rev-parse', project.branch)}`,
    );
    const [{ body, ...pull }] = github.pulls;
    expect(pull).toMatchObject({ baseRefName: 'main', headRefName: project.branch });
    expect(body.match(/^Closes .*/gm)).toEqual(['Closes #12', 'Closes acme/docs#7', 'Closes acme/site#8']);
    expect(body).toContain('`GH-12`: `Thanks @someone, fixes #99`');
    expect(body).toContain(project.git('rev-parse', '--short', project.branch));
    expect(body).toContain('`test -f README.md`: passed 3 of 3');
    expect(body).toMatch(/## Report\n\n3 of 4 completed.*\n\n### .*\n\n`GH-13` · failed/);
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

const [SHOP, FORK] = ['git@github.com:acme/shop.git', 'git@github.com:me/shop.git'];

/** A project whose main is in acme/shop and in its fork me/shop. It has no remote yet, and has not run. */
async function onGithub(files) {
  const [project, github] = [makeProject(files), await startGithub()];
  const { env, create } = sshHosts(github.env);
  Object.assign(project.env, env);
  const [shop, fork] = ['acme/shop', 'me/shop'].map(create);
  for (const { dir } of [shop, fork]) project.git('push', '-q', dir, 'main');
  const finish = (...flags) => project.start([...FINISH, ...flags]);
  const track = (name, url) => {
    project.git('remote', 'add', name, url);
    project.git('fetch', '-q', name);
  };
  const commit = (file, message) => {
    project.write(file, message).git('add', file);
    project.git('commit', '-qm', message);
  };
  return { project, github, shop, fork, finish, track, commit };
}

const refsOf = (remote) => remote.git('for-each-ref', '--format=%(refname:short)').split('\n');

describeWithGh('where finish pr goes', () => {
  const both = { 'remote.origin.url': FORK, 'remote.upstream.url': SHOP };
  const toFork = { to: 'me/shop', against: 'acme/shop', owner: 'me:' };
  const direct = { to: 'acme/shop', against: 'acme/shop', owner: '' };
  const routes = [
    ['a fork', both, toFork],
    [
      'a fork made the default',
      { ...both, 'remote.origin.gh-resolved': 'base' },
      { to: 'me/shop', against: 'me/shop', owner: '' },
    ],
    ['a parent that is no remote', { 'remote.origin.url': FORK, 'remote.origin.gh-resolved': 'acme/shop' }, toFork],
    ['GH_REPO', { 'remote.origin.url': FORK }, { ...toFork, env: { GH_REPO: 'acme/shop' } }],
    ['branch.remote', { ...both, 'branch.main.remote': 'upstream' }, direct],
    ['pushDefault', { ...both, 'branch.main.remote': 'upstream', 'remote.pushDefault': 'origin' }, toFork],
    ['pushRemote', { ...both, 'remote.pushDefault': 'upstream', 'branch.main.pushRemote': 'origin' }, toFork],
    ['an address as pushRemote', { 'remote.origin.url': SHOP, 'branch.main.pushRemote': FORK }, toFork],
    ['pushurl', { 'remote.origin.url': SHOP, 'remote.origin.pushurl': FORK }, toFork],
    ['pushInsteadOf', { 'remote.origin.url': SHOP, [`url.${FORK}.pushInsteadOf`]: SHOP }, toFork],
    ['insteadOf', { 'remote.origin.url': 'a:shop.git', 'url.git@github.com:acme/.insteadOf': 'a:' }, direct],
    ['the only remote', { 'remote.hub.url': SHOP, 'branch.main.remote': '.' }, direct],
    ['an SSH alias', { 'remote.origin.url': 'work:acme/shop.git' }, direct],
    ['a fork behind an SSH alias', { ...both, 'remote.origin.url': 'git@work:me/shop.git' }, toFork],
    ['SSH on port 443', { 'remote.origin.url': 'ssh://git@ssh.github.com:443/acme/shop.git' }, direct],
    [
      'an upstream on another host',
      { 'remote.origin.url': SHOP, 'remote.upstream.url': 'git@elsewhere.invalid:old/shop.git' },
      direct,
    ],
    [
      'an upstream of another name',
      { 'remote.origin.url': SHOP, 'branch.main.remote': 'origin', 'branch.main.merge': 'refs/heads/trunk' },
      { ...direct, base: 'trunk' },
    ],
  ];
  let setting;
  beforeAll(async () => {
    setting = await onGithub();
    setting.project.queue({ A: { source_url: 'https://github.com/acme/shop/issues/7' } }).run();
    setting.config = setting.project.read('.git/config');
  });

  test.each(routes)('%s', async (_, settings, { to, against, owner, base = 'main', env }) => {
    const { project, github, shop, fork, config } = setting;
    project.write('.git/config', config);
    github.pulls.length = 0;
    for (const remote of [shop, fork]) remote.git('update-ref', '-d', `refs/heads/${project.branch}`);
    for (const entry of Object.entries(settings)) project.git('config', ...entry);

    const finished = await project.start(FINISH, { env });
    expect([finished.code, warningsOf(finished)]).toEqual([0, '']);

    const [pushed, untouched] = to === 'me/shop' ? [fork, shop] : [shop, fork];
    expect([refsOf(pushed), refsOf(untouched)]).toEqual([['main', project.branch], ['main']]);
    expect(github.pulls).toMatchObject([
      { repositoryId: against, baseRefName: base, headRefName: owner + project.branch },
    ]);
    expect(github.pulls[0].body).toContain(against === 'acme/shop' ? 'Closes #7' : 'Closes acme/shop#7');
    expect(github.requests.filter(({ headers }) => headers.host !== 'api.github.com')).toEqual([]);
  });
});

describeWithGh('what finish pr publishes', () => {
  test("a fork's open pull request is reused, and a commit of its parent does not count as unpushed", async () => {
    const { project, github, shop, finish, track, commit } = await onGithub();
    commit('news.txt', 'Only in the parent');
    project.git('push', '-q', shop.dir, 'main');
    track('origin', FORK);
    track('upstream', SHOP);
    project.queue({ A: {} }).run();
    const [first, second] = [await finish(), await finish()];
    expect([second.json.url, github.pulls.length]).toEqual([first.json.url, 1]);
  });

  test("the pre-push hook sees the queue's files, also after its worktree was removed", async () => {
    const { project, shop, finish, track } = await onGithub();
    track('origin', SHOP);
    project.git('remote', 'set-url', '--push', 'origin', path.relative(project.dir, shop.dir));
    project.queue({ A: {} }).run();
    project.write('README.md', 'half done');
    project.hook('pre-push', 'test -f A.txt && grep -q project README.md && echo "$1" >>"$SCRATCH/pushes"');
    expect([await finish(), await finish()].map(warningsOf)).toEqual(['', '']);
    expect(project.scratch.read('pushes')).toBe('origin\norigin\n');
    expect(refsOf(shop)).toContain(project.branch);
  });

  test('no setting adds tags, other branches or the commits of a submodule', async () => {
    const { project, shop, finish, track } = await onGithub();
    const library = makeRepo();
    library.git('config', 'receive.denyCurrentBranch', 'ignore');
    Object.assign(project.env, {
      GIT_CONFIG_COUNT: '1',
      GIT_CONFIG_KEY_0: 'protocol.file.allow',
      GIT_CONFIG_VALUE_0: 'always',
    });
    project.git('submodule', 'add', '-q', library.dir, 'lib');
    project.commit('Add a library');
    track('origin', SHOP);
    project.git('push', '-q', 'origin', 'main');
    project.git('tag', '-am', 'Private', 'private');
    project.git('branch', 'secret');
    project.queue({ A: {} }).run();
    project.git('config', 'push.followTags', 'true');
    project.git('config', 'remote.origin.mirror', 'true');
    project.git('config', 'remote.origin.push', 'refs/heads/*:refs/heads/*');
    project.git('config', 'push.recurseSubmodules', 'only');
    expect((await finish()).code).toBe(0);
    expect(refsOf(shop)).toEqual(['main', project.branch]);

    const work = new Repo(project.ccw('issue', 'worktree', 'open', '--json').json.path);
    work.env = project.env;
    work.git('submodule', 'update', '-q', '--init');
    const lib = new Repo(work.path('lib'));
    lib.git('switch', '-qc', project.branch);
    lib.commit('Not published');
    work.commit('Move the library');
    project.git('config', 'push.recurseSubmodules', 'on-demand');
    expect(await finish()).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/submodule lib is neither[^]*push/),
    });
    new Repo(project.path('lib')).git('fetch', '-q', lib.dir, `${project.branch}:fetched`);
    expect(await finish()).toMatchObject({ code: 1, stderr: expect.stringMatching(/could not push[^]*submodule/) });
    expect(refsOf(library)).toEqual(['main']);
  });

  test('unpushed commits are refused, even if a backup has them, until a flag asks for them', async () => {
    const { project, github, shop, fork, finish, track, commit } = await onGithub();
    track('origin', SHOP);
    track('backup', fork.dir);
    commit('notes.txt', 'Not for review');
    project.git('push', '-q', 'backup', 'main');
    const run = await project.queue({ A: {} }).start([...RUN, '--finish', 'pr']);
    expect(run.code).toBe(1);
    expect(run.stderr).toMatch(/1 unpushed commit[^]*Not for review[^]*--include-unpushed/);
    expect([refsOf(shop), github.pulls]).toEqual([['main'], []]);

    expect((await finish('--include-unpushed')).code).toBe(0);
    expect(github.pulls[0].body).toMatch(/not from the queue.*\n\n- \w+ `Not for review`/);
    expect((await finish()).code).toBe(0);
  });

  test('the offered rebase leaves them out, and a later merge cannot bring them in unnoticed', async () => {
    const { project, shop, finish, track, commit } = await onGithub();
    track('origin', SHOP);
    commit('notes.txt', 'Not for review');
    project.queue({ A: {} }).run();
    const [, rebase, folder] = /with git (rebase .*) in (\S+),/.exec((await finish()).stderr);
    new Repo(folder).git(...rebase.split(' '));
    expect((await finish()).code).toBe(0);
    expect(shop.git('ls-tree', '--name-only', project.branch)).toBe('A.txt\nREADME.md');

    commit('later.txt', 'Written later');
    new Repo(project.ccw('issue', 'worktree', 'open', '--json').json.path).git('merge', '-q', '--no-edit', 'main');
    expect((await finish()).stderr).toMatch(/2 unpushed commits[^]*Written later/);
    // This leaves origin/main behind, so only the remote itself can tell.
    project.git('push', '-q', shop.dir, 'main');
    expect((await finish()).code).toBe(0);
  });

  test('a missing or unreachable remote is named, and --into keeps a name that GitHub has', async () => {
    const { project, github, finish, track } = await onGithub();
    project.queue({ A: {} }).run();
    expect((await finish()).stderr).toContain('there is no remote origin');
    project.git('remote', 'add', 'gone', 'git@github.com:acme/gone.git');
    expect((await finish()).stderr).toContain('could not reach gone; nothing was pushed');
    project.git('remote', 'remove', 'gone');
    track('origin', SHOP);
    project.git('branch', '-q', '--track', 'release', 'origin/main');
    project.git('push', '-q', 'origin', 'release');
    await finish('--into', 'release');
    expect(github.pulls).toMatchObject([{ baseRefName: 'release' }]);
  });

  test('the preview learns of a missing remote and of unpushed commits before the queue has a branch', async () => {
    const project = makeProject().queue({ A: {} });
    const { env } = await startGithub();
    const warnings = async () => (await project.start([...RUN, '--dry-run', '--finish', 'pr'], { env })).json.warnings;
    expect(await warnings()).toEqual([expect.stringContaining('there is no remote origin')]);
    withRemote(project);
    expect(await warnings()).toEqual([expect.stringContaining('may publish all of main')]);
    project.git('push', '-q', 'origin', 'main');
    expect(await warnings()).toEqual([]);
    project.git('commit', '-q', '--allow-empty', '-m', 'Not for review');
    expect(await warnings()).toEqual([expect.stringMatching(/1 unpushed commit \(\w+ Not for review\)/)]);
  });
});
