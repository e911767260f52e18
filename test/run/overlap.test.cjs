// Items that share files run side by side, and end as they would have one after another.
const { makeProject, until } = require('../support/project.cjs');

const landed = (id) => `until git log --oneline "queue-exec-$CCW_QUEUE_ID" | grep -q 'on ${id}'; do sleep 0.05; done`;
const mark = (name) => `touch "$SCRATCH/${name}"`;
const on = (files, ids = 'AB') => Object.fromEntries([...ids].map((id) => [id, { files, context: `Why ${id}` }]));
const RESOLVE = "grep -v '^[<=>|]\\{7\\}' shared > merged; mv merged shared";
const isHandedIn = `until ccw issue events | grep item_checking | grep -q S-3; do sleep 0.3; done; sleep 1`;
const outcomes = (item) => item.attempts.map(({ outcome, lost_race: lost }) => (lost ? `lost ${outcome}` : outcome));

/** Both start from one commit, and A lands first. `later` is what B does in its later turns. */
function race(files, planned, { first, second, later = second, config }) {
  const scripts = {
    A: `${until('B')}; ${first}`,
    B: `${mark('B')}; ${landed('A')}; if [ $CCW_ATTEMPT = 1 ]; then ${second}; else ${later}; fi`,
  };
  const project = makeProject(files).queue(on(planned), scripts, { attempts: 1, ...config });
  return Object.assign(project, { result: project.run('--skip-base-check') });
}

test('only workers in worktrees overlap, unless it is turned off, and the previews say so', () => {
  const project = makeProject({ shared: '' }).queue(on(['shared'], 'ABC'));
  const next = (...flags) => project.ccw('issue', 'next', ...flags).json;
  const preview = (...flags) => project.ccw('issue', 'run', '--dry-run', ...flags).stdout;
  const waves = () => project.ccw('issue', 'queue', 'dag', '--format', 'text').stdout;
  expect(project.ccw('issue', 'queue', 'dag').json.parallel_batches).toEqual([['S-1'], ['S-2'], ['S-3']]);
  expect(waves()).toContain('may overlap with S-1, S-2');
  expect(preview()).toContain('  S-2 with S-1\n');
  expect(preview('--no-overlap')).not.toContain('May overlap');
  expect(next().item_id).toBe('S-1');
  expect([next().reason, next('--worktree').reason]).toEqual(['waiting', 'waiting']);
  project.ccw('issue', 'fail', 'S-1');
  expect(next('--worktree').item_id).toBe('S-2');
  expect(next('--worktree', '--no-overlap').reason).toBe('waiting');
  project.configure({ overlap: false });
  expect(waves()).not.toContain('may overlap');
  expect(project.try(['issue', 'next', 'S-3']).stderr).toContain('it shares shared with S-2');
  project.configure({ overlap: true });
  expect(next('S-3').item_id).toBe('S-3');
});

test('a lost race costs no attempt, and its brief has the intent and the hunks', () => {
  const [first, second] = ['echo A >> shared', 'echo B >> shared'];
  const project = race({ shared: 'old\n' }, ['shared'], { first, second, later: RESOLVE });
  expect(project.show('shared')).toBe('old\nA\nB');
  expect(outcomes(project.item('B'))).toEqual(['lost merge_conflict', 'landed']);
  expect(project.scratch.read('B.2.brief')).toMatch(
    /Title: Work on A\n +Problem: Why A[^]*shared:2\n<{7}.*\nA\n={7}\nB/,
  );
  expect(project.events('race_lost')).toMatchObject([{ item_id: 'S-2', with: ['S-1'], files: ['shared'] }]);
});

test('an executor that knows nothing of conflicts does the item afresh, and its first work is kept', () => {
  const project = race({ shared: 'old\n' }, ['shared'], { first: 'echo A >> shared', second: 'echo B >> shared' });
  expect([project.result.code, project.show('shared')]).toEqual([0, 'old\nA\nB']);
  expect(outcomes(project.item('B'))).toEqual(['lost merge_conflict', 'merge_conflict', 'landed']);
  const [saved] = /refs\/ccw\/saved\/\S+(?=\.)/.exec(project.scratch.read('B.3.brief'));
  expect(project.show('shared', saved)).toContain('<<<<<<<');
  expect(project.git('branch', '--list', 'ccw-*')).toBe('');
});

test('a conflict without markers that is left as it was does not land half of the work', () => {
  const second = "test -f B.txt || printf 'B\\0' >> data; touch B.txt";
  const project = race({ data: '\0' }, ['data'], { first: "printf 'A\\0' >> data", second });
  expect(project.show('data')).toBe('\0A\0B\0');
});

test('a check that is red only on top of the other item costs no attempt', () => {
  const config = { verify: ['! test -f A.txt -a -f clash'] };
  const project = race({ shared: '' }, ['shared'], {
    first: 'touch A.txt',
    second: 'touch clash B.txt',
    later: 'rm clash',
    config,
  });
  expect(outcomes(project.item('B'))).toEqual(['lost test_failure', 'landed']);
  expect(project.scratch.read('B.2.brief')).toMatch(/on top of S-1, although the work passes alone[^]*Why A/);
});

test('a check that is red alone too uses its attempt', () => {
  const config = { verify: ['! test -f clash'] };
  const project = race({ shared: '' }, ['shared'], { first: 'touch A.txt', second: 'touch clash', config });
  expect([project.item('B').status, outcomes(project.item('B'))]).toEqual(['failed', ['test_failure']]);
});

test('an item that has lost a race lands before one that would beat it again', () => {
  const project = makeProject({ shared: 'old\n' }).queue(
    on(['shared'], 'ABC'),
    {
      A: `${until('B')}; ${until('C')}; echo A >> shared`,
      B: `${mark('B')}; if [ $CCW_ATTEMPT = 1 ]; then ${landed('A')}; echo B >> shared; else ${mark('resolving')}; ${isHandedIn}; ${RESOLVE}; fi`,
      C: `${mark('C')}; if [ $CCW_ATTEMPT = 1 ]; then ${until('resolving')}; echo C >> shared; else ${RESOLVE}; fi`,
    },
    { attempts: 1 },
  );
  expect(project.run().code).toBe(0);
  expect(project.show('shared')).toBe('old\nA\nB\nC');
  expect(project.events('race_lost').map((event) => event.with)).toEqual([['S-1'], ['S-1', 'S-2']]);
});

describe('while an item resolves a conflict', () => {
  const GAP = '-\n'.repeat(5);
  const sign = (file, line, id) => `sed '/^${line}/s/$/${id}/' ${file} > edited; mv edited ${file}`;
  const keepLanded = (file) => `sed '/^[|=]\\{7\\}/,/^>\\{7\\}/d; /^<\\{7\\}/d' ${file} > edited; mv edited ${file}`;

  /** A lands; B loses to it in `shared`; C hands in while B resolves that, and B goes on once `goOn` has ended. */
  function threeItems(edits, goOn) {
    const files = { shared: `top \n${GAP}end \n`, 'CHANGELOG.md': 'entry \n' };
    const edit = (id) => edits[id].map(([file, line]) => sign(file, line, id)).join('; ');
    const resolve = (id) =>
      edits[id]
        .map(([file, line]) => `if grep -q '^<<<' ${file}; then ${keepLanded(file)}; ${sign(file, line, id)}; fi`)
        .join('; ');
    const project = makeProject(files).queue(
      on(Object.keys(files), 'ABC'),
      {
        A: `${until('B')}; ${until('C')}; ${edit('A')}`,
        B: `${mark('B')}; if [ $CCW_ATTEMPT = 1 ]; then ${landed('A')}; ${edit('B')}; else ${mark('resolving')}; ${goOn}; ${resolve('B')}; fi`,
        C: `${mark('C')}; if [ $CCW_ATTEMPT = 1 ]; then ${until('resolving')}; ${edit('C')}; else ${resolve('C')}; fi`,
      },
      { attempts: 1 },
    );
    expect(project.run('--skip-base-check').code).toBe(0);
    return project;
  }
  const [top, end, entry] = [
    ['shared', 'top'],
    ['shared', 'end'],
    ['CHANGELOG.md', 'entry'],
  ];

  test('another resolves its own conflict in that file beside it', () => {
    const project = threeItems({ A: [top, end], B: [top], C: [end] }, landed('C'));
    expect([project.landings().join(''), project.show('shared')]).toEqual(['ACB', `top AB\n${GAP}end AC`]);
    expect(project.events('race_lost')).toHaveLength(2);
  });

  test('one that edits the same line of a changelog waits for it', () => {
    const project = threeItems({ A: [top], B: [top, entry], C: [entry] }, isHandedIn);
    expect([project.landings().join(''), project.show('CHANGELOG.md')]).toEqual(['ABC', 'entry BC']);
    expect(project.events('race_lost').map((event) => event.item_id)).toEqual(['S-2', 'S-3']);
  });
});

test('changelog entries merge without an agent', () => {
  const add = (id) => `printf '# Log\\n\\n## Next\\n\\n- ${id}\\n\\n## 1.0\\n\\n- old\\n' > CHANGES.md`;
  const project = race({ 'CHANGES.md': '# Log\n\n## 1.0\n\n- old\n' }, ['CHANGES.md'], {
    first: add('A'),
    second: add('B'),
  });
  expect(project.show('CHANGES.md')).toBe('# Log\n\n## Next\n\n- A\n- B\n\n## 1.0\n\n- old');
  expect(outcomes(project.item('B'))).toEqual(['landed']);
});

describe('a lockfile is regenerated', () => {
  const manifest = (name, more) => ({ name, version: '1.0.0', ...more });
  const local = (...names) => Object.fromEntries(names.map((name) => [name, `file:${name}`]));
  const lock = { name: 'app', lockfileVersion: 3, packages: { '': { name: 'app' } } };
  const files = {
    'web/package.json': manifest('app', {
      dependencies: {},
      description: '',
      license: 'MIT',
      devDependencies: {},
      private: true,
    }),
    'web/package-lock.json': lock,
    'web/a/package.json': manifest('a'),
    'web/b/package.json': manifest('b'),
    'web/.npmrc': 'offline=true\nupdate-notifier=false\n',
  };
  const write = (file, change) => `echo '${JSON.stringify({ ...files[file], ...change }, null, 2)}' > ${file}`;
  const depend = (key, name) =>
    `${write('web/package.json', { [key]: local(name) })}; ${write('web/package-lock.json', { name })}`;

  test.each([
    ['with no agent', 'devDependencies', ['landed']],
    ['once the agent has resolved the manifest', 'dependencies', ['lost merge_conflict', 'landed']],
  ])('%s', (_, key, expected) => {
    const project = race(files, ['web/package.json', 'web/package-lock.json'], {
      first: depend('dependencies', 'a'),
      second: depend(key, 'b'),
      later: write('web/package.json', { dependencies: local('a', 'b') }),
    });
    expect(outcomes(project.item('B'))).toEqual(expected);
    const { packages } = JSON.parse(project.show('web/package-lock.json'));
    expect(Object.keys(packages)).toEqual(['', 'a', 'b', 'node_modules/a', 'node_modules/b']);
  });
});
