// ccw install and uninstall against the real Claude Code, in a temporary home.
const fs = require('node:fs');
const path = require('node:path');
const { startClient } = require('../support/clients.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { ROOT } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

const readJson = (...parts) => JSON.parse(fs.readFileSync(path.join(...parts), 'utf8'));

async function commandsIn(claude, repo, env) {
  const { init } = await claude.run('Hello', { cwd: repo.dir, env });
  return init.slash_commands.filter((name) => /^(issue|workflow|mine):/.test(name));
}

async function addMarketplace(claude, name) {
  claude.write('market/.claude-plugin/marketplace.json', {
    name,
    owner: { name: 'Test' },
    plugins: [{ name: 'mine', source: './' }],
  });
  claude.write('market/.claude-plugin/plugin.json', { name: 'mine' });
  claude.write('market/commands/hi.md', 'Hi');
  await claude.exec(['plugin', 'marketplace', 'add', path.join(claude.home, 'market')]);
  await claude.exec(['plugin', 'install', `mine@${name}`]);
}

test("install gives both plugins, a second one refreshes them, and uninstall leaves the user's own", async () => {
  const [claude, repo] = [await startClient('claude'), makeRepo()];
  const ccw = (...args) => repo.start([...args, '--json'], { env: claude.env });
  claude.write('.claude/settings.json', { env: { MINE: '1' } });
  await addMarketplace(claude, 'other');
  const settings = readJson(claude.home, '.claude/settings.json');

  const first = await ccw('install');
  expect(first).toMatchObject({ code: 0, stderr: '' });
  const { folder } = first.json;
  expect(fs.readdirSync(folder).filter((name) => /^(node_modules|package.*|dist|test)$/.test(name))).toEqual([]);

  const prompt = 'plugins/workflow/commands/init.md';
  fs.writeFileSync(path.join(folder, prompt), 'An older prompt');
  fs.writeFileSync(path.join(folder, 'plugins/workflow/commands/dropped.md'), 'An older command');
  expect((await ccw('install')).json).toEqual(first.json);
  const ours = fs.readdirSync(path.join(ROOT, 'commands'));
  const commands = await commandsIn(claude, repo);
  expect(commands).toEqual(
    expect.arrayContaining([
      'mine:hi',
      'workflow:session:solidify',
      ...ours.map((file) => `issue:${path.basename(file, '.md')}`),
    ]),
  );
  expect(commands).not.toContain('workflow:dropped');
  await claude.run('/workflow:init', { cwd: repo.dir });
  expect(claude.requests.at(-1).text).toContain('ccw project init --dry-run');

  expect((await ccw('uninstall')).json.removed).toEqual(['issue@ccw', 'workflow@ccw', folder]);
  expect((await ccw('uninstall')).json.removed).toEqual([]);
  expect(await commandsIn(claude, repo)).toEqual(['mine:hi']);
  expect(readJson(claude.home, '.claude/settings.json')).toEqual(settings);
  expect(repo.git('status', '--porcelain', '--ignored')).toBe('');
});

test('install follows CLAUDE_CONFIG_DIR, and points out older files without touching them', async () => {
  const claude = await startClient('claude');
  const repo = makeRepo({ '.claude/commands/workflow/init.md': 'Old', '.claude/commands/workflow/own.md': 'Own' });
  const config = path.join(tempDir(), 'my config');
  const older = path.join(config, 'commands/workflow/session/solidify.md');
  fs.mkdirSync(path.dirname(older), { recursive: true });
  fs.writeFileSync(older, 'Old');
  const { code, stderr } = await repo.start(['install'], { env: { ...claude.env, CLAUDE_CONFIG_DIR: config } });
  expect(code).toBe(0);
  expect(stderr.match(/^ {2}.*$/gm)).toEqual([
    `  ${older} (/workflow:session:solidify)`,
    `  ${repo.path('.claude/commands/workflow/init.md')} (/workflow:init)`,
  ]);
  expect(repo.git('status', '--porcelain')).toBe('');
  expect(readJson(config, 'settings.json').enabledPlugins).toEqual({ 'issue@ccw': true, 'workflow@ccw': true });
  expect(fs.existsSync(path.join(claude.home, '.claude'))).toBe(false);
});

test("a marketplace of the user's own that is named ccw is left alone", async () => {
  const [claude, repo] = [await startClient('claude'), makeRepo()];
  await addMarketplace(claude, 'ccw');
  expect(await repo.start(['install'], { env: claude.env })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('already has a marketplace named ccw'),
  });
  expect(await repo.start(['uninstall'], { env: claude.env })).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('so it stays'),
  });
  expect(await commandsIn(claude, repo)).toEqual(['mine:hi']);
});

test('a missing or failing claude is named, and nothing is set up', () => {
  const [repo, home, bin] = [makeRepo(), tempDir(), tempDir()];
  const env = { HOME: home, PATH: bin };
  expect(repo.try(['install'], { env })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/no claude on the PATH.*\nhint: install it/),
  });
  expect(fs.readdirSync(home)).toEqual([]);
  fs.writeFileSync(path.join(bin, 'claude'), '#!/bin/sh\necho "unknown command" >&2\nexit 1\n', { mode: 0o755 });
  expect(repo.try(['install'], { env })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/failed\n {2}unknown command/),
  });
  const advice = Array.from({ length: 40 }, (_, at) => `echo advice ${at + 1}`).join('\n');
  fs.writeFileSync(path.join(bin, 'claude'), `#!/bin/sh\necho no native binary\n${advice}\nexit 1\n`);
  expect(repo.try(['install'], { env }).stderr).toMatch(/no native binary\n[^]*24 lines left out\n[^]*advice 40\nhint/);
  expect(fs.existsSync(path.join(home, '.claude/ccw-marketplace'))).toBe(false);
});

test("this repository's settings load its own plugins, and do not get in the way of install and uninstall", async () => {
  const [claude, clone, elsewhere] = [await startClient('claude'), makeRepo(), makeRepo()];
  for (const name of ['.claude/settings.json', '.claude-plugin', 'plugins', 'package.json']) {
    fs.cpSync(path.join(ROOT, name), clone.path(name), { recursive: true });
  }
  clone.commit();
  claude.write('.claude.json', { projects: { [clone.dir]: { hasTrustDialogAccepted: true } } });
  // By default the first start registers a project's marketplace in the background.
  expect(await commandsIn(claude, clone, { CLAUDE_CODE_SYNC_PLUGIN_INSTALL: '1' })).toContain('workflow:init');
  expect(await clone.start(['install'], { env: claude.env })).toMatchObject({ code: 0, stderr: '' });
  expect(await commandsIn(claude, elsewhere)).toContain('workflow:init');
  const { init } = await claude.run('Hello', { cwd: clone.dir });
  expect(init.plugins).toContainEqual(expect.objectContaining({ name: 'issue', path: clone.dir }));
  expect(await clone.start(['uninstall'], { env: claude.env })).toMatchObject({ code: 0, stderr: '' });
  expect(await commandsIn(claude, elsewhere)).toEqual([]);
  expect(clone.git('status', '--porcelain')).toBe('');
});
