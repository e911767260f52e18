// Whatever an earlier release offered is still there. The release itself says what that was; additions are free.
const { stopBoards } = require('../board/board.cjs');
const { describeWithGh } = require('../support/github-server.cjs');
const { CLI, Repo } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');
const { describeReleases } = require('./releases.cjs');
const tours = require('./tours.cjs');

/** For the flags that do not take "1". */
const VALUES = {
  effort: 'low',
  finish: 'keep',
  format: 'text',
  mode: 'write',
  state: 'open',
  status: 'completed',
  type: 'learning',
};

afterEach(stopBoards);

describeReleases('the surface of', (release) => {
  /** Takes both builds on the tour, and returns their answers. */
  async function compare(tour) {
    const [old, today] = [await tour(release.cli, release.routes), await tour(CLI, release.routes)];
    expect(old.missingFrom(today)).toEqual([]);
    return [old, today];
  }

  test('every command, under each of its names, takes every flag', () => {
    const repo = new Repo(tempDir());
    // The first unknown flag is refused before anything runs, so the error must be about the last word.
    const refusal = (...args) => repo.try([...args, '--the-end']).stderr;
    expect(refusal('issue', 'list', '--gone')).toContain('has no flag --gone');
    for (const { name, aliases = [], flags, options = {} } of release.commands) {
      const given = Object.entries(flags).flatMap(([flag, type]) => {
        const dashed = flag.length === 1 ? `-${flag}` : `--${flag}`;
        return { boolean: [dashed], string: [dashed, VALUES[flag] ?? '1'], optional: [`${dashed}=1`, dashed] }[type];
      });
      // The others are upstream's, which a command may ignore with a warning.
      const own = Object.keys(options).filter((flag) => !options[flag].describe.includes('no effect'));
      for (const words of [name, ...aliases]) {
        const stderr = refusal(...words.split(' '), ...given.filter((word) => word !== '--help' && word !== '-h'));
        expect(stderr).toMatch(new RegExp(`ccw (${name}|${words}) has no flag --the-end`));
        for (const flag of own) expect(stderr).not.toContain(`--${flag} has no effect`);
      }
    }
  });

  test('every command exits with the same code, and prints every key', async () => {
    const lines = [];
    for (const tour of [tours.backlogCommands, tours.workCommands, tours.toolCommands])
      lines.push(...(await compare(tour))[0].calls);

    const names = release.commands.map(({ name }) => name).sort((a, b) => b.length - a.length);
    const toured = lines.map((line) => names.find((name) => `${line} `.startsWith(`${name} `)));
    // These three have the tests below.
    expect(names.filter((name) => !toured.includes(name)).sort()).toEqual(['issue pull', 'mcp', 'view']);
  });

  describeWithGh('with GitHub', () => {
    test('pull and a pull request print every key', async () => void (await compare(tours.githubCommands)));
  });

  test('every record and the config keep their keys, and there is no new status', () => {
    const [old, today] = [Object.assign(new Repo(tempDir()), { cli: release.cli }), new Repo(tempDir())];
    const names = old.ccw('issue', 'schema').stdout.trim().split(/\s+/);
    expect(names).toContain('config');
    for (const name of names) {
      const [before, now] = [old, today].map((repo) => repo.ccw('issue', 'schema', name).json.properties);
      expect(Object.keys(now)).toEqual(expect.arrayContaining(Object.keys(before)));
      expect(now.status?.enum).toEqual(before.status?.enum);
    }
  });

  test('every MCP tool takes every input, needs no new one, and answers with every key', async () => {
    const [old, today] = await compare(tours.mcpTools);
    for (const { name, inputSchema } of old.tools) {
      const { properties, required = [] } = today.tools.find((tool) => tool.name === name).inputSchema;
      for (const [key, { type }] of Object.entries(inputSchema.properties))
        expect([name, key, properties[key]]).toEqual([name, key, expect.objectContaining(type ? { type } : {})]);
      expect(inputSchema.required ?? []).toEqual(expect.arrayContaining(required));
      expect(old.calls).toContain(name);
    }
  });

  test('every route answers with the same status, and every key', async () => {
    const [old] = await compare(tours.boardRoutes);
    // /api/issues/queue is a second name for /api/queue, and the stream of events needs no backlog.
    const needsSession = (route) => route.includes(' /api/') && !/\/api\/(issues\/queue|events)/.test(route);
    expect(old.calls).toEqual(expect.arrayContaining(release.routes.filter(needsSession)));
  });
});
