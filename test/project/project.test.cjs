const Ajv = require('ajv');
const fs = require('node:fs');
const { makeRepo, Repo } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');

const TECH = '.workflow/project-tech.json';
const RULES = '.workflow/project-guidelines.json';
const CONFIG = '.workflow/ccw.json';
const NODE_PROJECT = {
  'package.json': {
    name: 'shop',
    scripts: { test: 'vitest run', lint: 'eslint .', build: 'tsc --watch' },
    dependencies: { react: '1' },
    devDependencies: { vitest: '1' },
  },
  'package-lock.json': {},
  '.gitignore': 'out\n',
  'out/a.js': '',
  'src/a.ts': '',
  'src/b.tsx': '',
  'tool.py': '',
  'test/fixtures/package.json': { dependencies: { vue: '1' } },
};
const READING = {
  description: 'Sells things',
  architecture: { style: 'layered' },
  key_components: [{ name: 'UI', path: 'src' }],
};

const stored = (repo, file) => JSON.parse(repo.read(file));
const project = (repo, ...args) => repo.ccw('project', ...args, '--json').json;

function schemaErrors(name, value) {
  const ajv = new Ajv();
  ajv.validate(require(`../../schemas/${name}.schema.json`), value);
  return ajv.errors;
}

describe('init', () => {
  test('joins detection and the reading, and writes files that fit the schemas', () => {
    const repo = makeRepo(NODE_PROJECT);
    const data = JSON.stringify({ ...READING, technology_stack: { frameworks: ['react', 'Redux'] } });
    expect(project(repo, 'init', '--data', data)).toMatchObject({ status: 'created', written: [TECH, RULES] });
    expect(stored(repo, TECH)).toMatchObject({ project_name: 'shop', overview: READING });
    expect(stored(repo, TECH).overview.technology_stack).toEqual({
      languages: [
        { name: 'TypeScript', file_count: 2, primary: true },
        { name: 'Python', file_count: 1, primary: false },
      ],
      frameworks: ['React', 'Redux'],
      build_tools: ['npm'],
      test_frameworks: ['Vitest'],
    });
    expect(schemaErrors('project-tech', stored(repo, TECH))).toBeNull();
    expect(schemaErrors('project-guidelines', stored(repo, RULES))).toBeNull();
    expect(repo.exists(CONFIG)).toBe(false);
  });

  test.each([
    ['npm', NODE_PROJECT, { setup: ['npm ci'], verify: ['npm run lint', 'npm test'] }],
    [
      'pnpm',
      { ...NODE_PROJECT, 'pnpm-lock.yaml': '' },
      { setup: ['pnpm install --frozen-lockfile'], verify: ['pnpm run lint', 'pnpm test'] },
    ],
    ["npm's placeholder", { 'package.json': { scripts: { test: 'echo "Error: no test specified" && exit 1' } } }, {}],
    ['a broken manifest', { 'package.json': '{' }, {}],
    [
      'uv',
      { 'uv.lock': '', 'pyproject.toml': 'dev = ["pytest>=8"]', 'test_a.py': '' },
      { setup: ['uv sync --locked'], verify: ['uv run --no-sync python -m pytest'] },
    ],
    [
      'unittest',
      { 'tests/test_a.py': 'class A(unittest.TestCase): pass' },
      { verify: ['python3 -m unittest discover -s tests'] },
    ],
    ['Go', { 'go.mod': 'module a' }, { setup: ['go mod download'], verify: ['go vet ./...', 'go test ./...'] }],
    ['Rust', { 'Cargo.toml': '' }, { verify: ['cargo test --workspace'] }],
    ['Gradle', { 'build.gradle.kts': '', gradlew: '' }, { verify: ['./gradlew test'] }],
    ['Make', { Makefile: 'check: all\n' }, { verify: ['make check'] }],
  ])('a dry run proposes commands for %s and writes nothing', (_, files, proposed) => {
    const repo = makeRepo(files);
    expect(project(repo, 'init', '--dry-run').proposed).toEqual(proposed);
    expect(repo.exists('.workflow')).toBe(false);
  });

  test('works outside git', () => {
    const folder = new Repo(tempDir()).write('a.go', '').write('node_modules/x/a.js', '');
    expect(project(folder, 'init').overview.technology_stack.languages.map(({ name }) => name)).toEqual(['Go']);
  });

  test('replaces nothing without --regenerate; with it, backs up and keeps history and rules', () => {
    const old = {
      technology_analysis: { description: 'Old words', technology_stack: { frameworks: ['Gone'] } },
      features: [{ title: 'Login' }],
    };
    const repo = makeRepo({ ...NODE_PROJECT, [TECH]: old, [RULES]: '{"conventions": ["Mine"]}' });
    const before = repo.read(TECH);
    expect(project(repo, 'init')).toMatchObject({ status: 'exists', written: [] });
    expect(repo.try(['project', 'init', '--data', '{}'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('--regenerate'),
    });
    expect(repo.read(TECH)).toBe(before);

    const { backup } = project(repo, 'init', '--regenerate');
    expect(stored(repo, TECH)).toMatchObject({
      features: old.features,
      overview: { description: 'Old words', technology_stack: { frameworks: ['React'] } },
    });
    repo.write('reading.json', { overview: READING });
    expect(project(repo, 'init', '--regenerate', '--file', 'reading.json').overview).toMatchObject(READING);
    expect(repo.read(backup)).toBe(before);
    expect(repo.read(RULES)).toBe('{"conventions": ["Mine"]}');
  });

  test('--regenerate recovers from a damaged file', () => {
    const repo = makeRepo({ [TECH]: '{"overview": ' });
    expect(repo.read(project(repo, 'init', '--regenerate').backup)).toBe('{"overview": ');
    expect(schemaErrors('project-tech', stored(repo, TECH))).toBeNull();
  });

  test('a bad reading is refused with every problem, and a wrong path draws a warning', () => {
    const repo = makeRepo();
    const bad = repo.try(['project', 'init', '--data', '{"description": 1, "key_components": [{"name": "a"}]}']);
    expect(bad).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/description: must be[^]*\[0\]\.path: is missing/),
    });
    expect(repo.exists('.workflow')).toBe(false);
    expect(repo.ccw('project', 'init', '--data', JSON.stringify(READING)).stderr).toContain('path src does not exist');
  });
});

test('accept fills only unset keys, and replaces commands only by --force', () => {
  const repo = makeRepo({ ...NODE_PROJECT, [CONFIG]: { parallel: 2, verify: ['make ci'] } });
  expect(project(repo, 'accept').saved).toEqual({ setup: ['npm ci'] });
  expect(project(repo, 'accept').saved).toEqual({});
  const own = ['project', 'accept', '--verify', 'echo a,b', '--verify', 'true'];
  expect(repo.try(own)).toMatchObject({ code: 1, stderr: expect.stringContaining('make ci') });
  repo.ccw(...own, '--force');
  expect(stored(repo, CONFIG)).toEqual({ parallel: 2, verify: ['echo a,b', 'true'], setup: ['npm ci'] });
});

describe('solidify', () => {
  test('files each type, dates learnings and skips duplicates', () => {
    const repo = makeRepo();
    repo.ccw('project', 'solidify', 'Use tabs');
    repo.ccw('project', 'solidify', "Don't log $TOKEN", '--category', 'security');
    repo.ccw('project', 'solidify', '--data', '{"rule": "缓存很慢", "type": "learning", "context": "a profile"}');
    const before = repo.read(RULES);
    expect(project(repo, 'solidify', ' use  TABS. ', '--category', 'documentation')).toMatchObject({
      status: 'duplicate',
      category: 'coding_style',
    });
    expect(repo.read(RULES)).toBe(before);
    expect(stored(repo, RULES)).toMatchObject({
      conventions: { coding_style: ['Use tabs'] },
      constraints: { security: ["Don't log $TOKEN"] },
      learnings: [
        {
          date: expect.stringMatching(/^\d{4}-\d\d-\d\d$/),
          insight: '缓存很慢',
          context: 'a profile',
          category: 'other',
        },
      ],
    });
    expect(schemaErrors('project-guidelines', stored(repo, RULES))).toBeNull();
    expect(project(repo, 'solidify', 'Use tabs', '--type', 'constraint').status).toBe('added');
  });

  test('racing writers keep every rule, each once', async () => {
    const repo = makeRepo();
    await Promise.all(Array.from({ length: 12 }, (_, n) => repo.start(['project', 'solidify', `Rule ${n % 6}`])));
    expect(stored(repo, RULES).conventions.coding_style.sort()).toEqual([0, 1, 2, 3, 4, 5].map((n) => `Rule ${n}`));
  });

  test("keeps the user's own keys and shapes, and forget takes a rule out", () => {
    const repo = makeRepo({ [RULES]: { own: 1, conventions: ['Flat'], constraints: { security: 'Single' } } });
    repo.ccw('project', 'solidify', 'Added');
    repo.ccw('project', 'solidify', 'Second', '--category', 'security');
    const { backup } = project(repo, 'forget', 'security: single');
    expect(stored(repo, RULES)).toMatchObject({
      own: 1,
      conventions: ['Flat', 'Added'],
      constraints: { security: ['Second'] },
    });
    expect(repo.read(backup)).toContain('Single');
    expect(repo.try(['project', 'forget', 'Single']).code).toBe(1);
  });

  test.each([
    [[], '{}', 2, 'needs a rule'],
    [['a', '--type', 'law'], '{}', 2, 'constraint, convention, learning'],
    [['a', '--type', 'convention', '--category', 'security'], '{}', 2, 'coding_style, naming_patterns'],
    [['--data', '{"text": "a"}'], '{}', 2, 'no "rule"'],
    [['a'.repeat(1201)], '{}', 1, '.workflow/specs'],
    [['a'], '{"conventions": ', 1, 'not valid JSON'],
    [['a'], '<<<<<<< a\n{}\n=======\n{"learnings": []}\n>>>>>>> b\n', 1, 'conflict markers'],
  ])('refusal %# leaves the file alone', (args, text, code, words) => {
    const repo = makeRepo({ [RULES]: text });
    expect(repo.try(['project', 'solidify', ...args])).toMatchObject({ code, stderr: expect.stringContaining(words) });
    expect(repo.read(RULES)).toBe(text);
  });
});

describe('context', () => {
  test('is one line if there is none, and creates nothing', () => {
    const repo = makeRepo();
    expect(repo.ccw('project', 'context').stdout).toMatch(/^No project context[^\n]*\n$/);
    expect(project(repo, 'context')).toEqual({ text: '', verify: [] });
    expect(repo.exists('.workflow')).toBe(false);
  });

  test.each(['overview', 'technology_analysis'])(
    'reads the %s layout, rules, specs and checks from a subfolder',
    (key) => {
      const repo = makeRepo({
        [TECH]: { [key]: { ...READING, technology_stack: { languages: [{ name: 'C#' }] } } },
        [RULES]: {
          constraints: { tech_stack: ['No ORM'] },
          quality_rules: [{ rule: 'Cover it', scope: 'src' }],
          learnings: [{ date: '2026-01-02', insight: 'CI is slow' }],
        },
        '.workflow/specs/style.md': '---\nkeywords: [x]\n---\nShort names\n',
        [CONFIG]: { verify: ['make ci'] },
        'src/a': '',
      });
      const { stdout } = repo.try(['project', 'context'], { cwd: repo.path('src') });
      const expected = [
        'Sells things',
        'Languages: C#',
        'layered',
        'UI (src)',
        'tech stack: No ORM',
        'src: Cover it',
        'Short names',
        '2026-01-02: CI is slow',
        'make ci',
      ];
      for (const words of expected) expect(stdout).toContain(words);
      expect(stdout).not.toContain('keywords');
    },
  );

  test('is bounded, keeps constraints first and says where the rest is', () => {
    const many = Array.from({ length: 3000 }, (_, n) => `Entry number ${n}`);
    const repo = makeRepo({
      [TECH]: { overview: { description: 'x'.repeat(99_999), key_components: many } },
      [RULES]: { learnings: many, constraints: { security: ['Never eval'] } },
      '.workflow/specs/big.md': `\`\`\`\n${many.join('\n')}\n\`\`\``,
    });
    const { text } = project(repo, 'context');
    expect(text.length).toBeLessThan(15_000);
    expect(text).toContain('Never eval');
    expect(text).toContain(repo.path('.workflow/specs/big.md'));
    expect(text.match(/^```$/gm)).toHaveLength(2);
  });

  test('damaged files warn and the rest is shown', () => {
    const repo = makeRepo({ [TECH]: '[', [RULES]: '{', [CONFIG]: { verify: 5 }, '.workflow/specs/a.md': 'Still here' });
    fs.mkdirSync(repo.path('.workflow/specs/folder.md'));
    const { stdout, stderr } = repo.ccw('project', 'context');
    expect(stdout).toContain('Still here');
    expect(stderr.match(/^warning: /gm)).toHaveLength(4);
  });
});
