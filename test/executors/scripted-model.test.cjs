// Other tests rely on these properties of the rig, and would pass for the wrong reason without them.
const fs = require('node:fs');
const { startClient, steps, withSubagents } = require('../support/clients.cjs');
const { Repo, makeRepo } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');

test("Claude loads a plugin's command, runs its sub-agent and has its question answered", async () => {
  const plugin = new Repo(tempDir())
    .write('.claude-plugin/plugin.json', { name: 'sample' })
    .write('commands/greet.md', '---\ndescription: Greets\n---\nGreet $ARGUMENTS warmly.');
  const options = ['Tea', 'Coffee'].map((label) => ({ label, description: label }));
  const question = { question: 'Which drink?', header: 'Drink', multiSelect: false, options };
  const lead = steps(
    { tool: 'AskUserQuestion', input: { questions: [question] } },
    { tool: 'Agent', input: { description: 'Brew', prompt: 'Brew it', run_in_background: false } },
    'Served',
  );
  const claude = await startClient('claude', (request) => (request.agentId ? 'Brewed' : lead(request)));

  const run = await claude.run('/sample:greet Ada', { pluginDir: plugin.dir, answer: () => 'Coffee' });

  expect(run).toMatchObject({ code: 0, text: 'Served', questions: [question], denials: [] });
  expect(claude.requests[0].firstUser).toContain('Greet Ada warmly.');
  expect(claude.requests.find((request) => request.agentId).firstUser).toBe('Brew it');
  const results = claude.requests.at(-1).toolResults.map((result) => result.text);
  expect(results).toEqual([expect.stringContaining('Coffee'), expect.stringContaining('Brewed')]);
});

test("Codex's sub-agents write in the working folder and nowhere else", async () => {
  const repo = makeRepo();
  const outside = tempDir();
  const worker = steps(({ firstUser }) => ({ shell: `touch ${firstUser}; touch ${outside}/${firstUser}` }), 'Touched');
  const codex = await startClient('codex', withSubagents(['one', 'two'], worker));

  expect(await codex.run('Share the work', { cwd: repo.dir })).toMatchObject({ code: 0, text: 'Done' });

  expect(repo.git('status', '--porcelain')).toBe('?? one\n?? two');
  expect(fs.readdirSync(outside)).toEqual([]);
});
