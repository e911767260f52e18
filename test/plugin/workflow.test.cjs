// The workflow plugin and the hooks in the real Claude Code. The model is scripted and takes its commands from the
// expanded prompt, so this proves the wiring and the permissions, not the quality of a reading.
const fs = require('node:fs');
const path = require('node:path');
const { writeQueue } = require('../support/queues.cjs');
const { startClient, steps } = require('../support/clients.cjs');
const { commandFrom } = require('../support/prompts.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { ROOT } = require('../support/source.cjs');

const WORKFLOW = path.join(ROOT, 'plugins', 'workflow');

function fromPrompt(start, adapt = (command) => command) {
  return (request) => ({ shell: adapt(commandFrom(request, start).shell) });
}

test.each(['.', '.claude-plugin/plugin.json', 'plugins/workflow'])('%s passes strict validation', async (target) => {
  const claude = await startClient('claude');
  expect(await claude.exec(['plugin', 'validate', path.join(ROOT, target), '--strict'])).toMatchObject({ code: 0 });
});

test("the plugins carry the package's version", () => {
  const versions = [ROOT, WORKFLOW].map((root) => require(path.join(root, '.claude-plugin/plugin.json')).version);
  expect(new Set(versions)).toEqual(new Set([require('../../package.json').version]));
});

test('/workflow:init records the project and saves the commands that the user accepts', async () => {
  const repo = makeRepo({ 'package.json': { scripts: { test: 'node --test' } }, 'src/routes/a.js': '' });
  const options = ['Save', 'Skip'].map((label) => ({ label, description: label }));
  const question = { question: 'Save these?', header: 'Commands', options, multiSelect: false };
  const claude = await startClient(
    'claude',
    steps(
      fromPrompt('ccw project init --dry-run'),
      fromPrompt('ccw project init --json'),
      { tool: 'AskUserQuestion', input: { questions: [question] } },
      fromPrompt('ccw project accept'),
      'Done',
    ),
  );
  const run = await claude.run('/workflow:init', { cwd: repo.dir, pluginDir: WORKFLOW, answer: () => 'Save' });
  expect(run.init.slash_commands.filter((name) => name.startsWith('workflow:')).sort()).toEqual([
    'workflow:init',
    'workflow:session:solidify',
  ]);
  expect(run).toMatchObject({ code: 0, denials: [], questions: [{ header: 'Commands' }] });
  expect(claude.requests.at(-1).toolResults.filter(({ isError }) => isError)).toEqual([]);
  expect(repo.ccw('project', 'context').stdout).toMatch(
    /shortens links[^]*node:test[^]*Routes \(src\/routes\)[^]*npm test/,
  );
  expect(repo.exists('.workflow/project-guidelines.json')).toBe(true);
});

test('/workflow:session:solidify files a rule that holds quotes and shell syntax, as text', async () => {
  const repo = makeRepo();
  const rule = "Don't run $(touch made); use `safe`";
  const withRule = (command) =>
    command.replace(/"rule": "[^"]*"/, () => `"rule": "${rule.replaceAll("'", '\\u0027')}"`);
  const claude = await startClient(
    'claude',
    steps(fromPrompt('ccw project context'), fromPrompt('ccw project solidify', withRule), 'Done'),
  );
  const run = await claude.run(`/workflow:session:solidify "${rule}" --type constraint -y`, {
    cwd: repo.dir,
    pluginDir: WORKFLOW,
  });
  expect(run).toMatchObject({ code: 0, denials: [] });
  expect(claude.requests[0].text).toContain(`Arguments: "${rule}" --type constraint -y`);
  expect(JSON.parse(repo.read('.workflow/project-guidelines.json')).constraints.architecture).toEqual([rule]);
  expect(repo.exists('made')).toBe(false);
});

describe('hooks', () => {
  const write = (file_path) => ({ tool: 'Write', input: { file_path, content: '{}' } });

  test('a write or edit of the store is denied with the command to use, and the queue is mentioned', async () => {
    const repo = writeQueue(makeRepo(), 'QUE-1', [['ISS-a']]);
    const issues = repo.path('.workflow/issues/issues.jsonl');
    const before = fs.readFileSync(issues, 'utf8');
    const claude = await startClient(
      'claude',
      steps(
        { tool: 'Read', input: { file_path: issues } },
        {
          tool: 'Edit',
          input: { file_path: issues, old_string: 'queued', new_string: 'completed', replace_all: true },
        },
        write(repo.path('.workflow/issues/solutions/ISS-a.jsonl')),
        write(repo.path('.workflow/ccw.json')),
        'Done',
      ),
    );
    await claude.run('Hello', { cwd: repo.dir, pluginDir: ROOT });
    expect(
      claude.requests[0].text.match(/queue QUE-1 is unfinished: 0 of 1 completed\.\n\/issue:execute/g),
    ).toHaveLength(1);
    expect(claude.requests.at(-1).toolResults.slice(1)).toMatchObject([
      { isError: true, text: expect.stringContaining('ccw issue update') },
      { isError: true, text: expect.stringContaining('ccw issue solution') },
      { isError: false },
    ]);
    expect(fs.readFileSync(issues, 'utf8')).toBe(before);
    expect(repo.exists('.workflow/issues/solutions')).toBe(false);
  });

  test('without ccw on the PATH they are silent and edits go through', async () => {
    const repo = writeQueue(makeRepo(), 'QUE-1', [['ISS-a']]);
    const claude = await startClient('claude', steps(write(repo.path('a.json')), 'Done'));
    const bin = path.join(claude.home, 'bin');
    for (const tool of ['sh', 'bash']) fs.symlinkSync(`/bin/${tool}`, path.join(bin, tool));
    const run = await claude.run('Hello', {
      cwd: repo.dir,
      pluginDir: ROOT,
      env: { PATH: bin },
      args: ['--include-hook-events'],
    });
    const responses = run.events.filter(({ subtype }) => subtype === 'hook_response');
    const silent = { exit_code: 0, stdout: '', stderr: '' };
    expect(responses).toMatchObject([silent, silent]);
    expect(repo.read('a.json')).toBe('{}');
  });
});
