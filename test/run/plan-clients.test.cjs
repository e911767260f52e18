// ccw issue plan through the real clients. The model is scripted: this proves the wiring, not the quality of a plan.
const { startClient } = require('../support/clients.cjs');
const { solutionFor } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');

const READ = {
  claude: (file) => ({ tool: 'Read', input: { file_path: file } }),
  codex: (file) => ({ shell: `cat '${file}'` }),
  gemini: (file) => ({ tool: 'read_file', input: { file_path: file } }),
};
const answerWith = (file) =>
  `The plan:\n\`\`\`json\n${JSON.stringify({ solutions: [{ issue_id: 'A', ...solutionFor([file]) }] })}\n\`\`\``;

test.each(Object.keys(READ))(
  '%s reads, cannot write, and corrects a refusal in the same conversation',
  async (name) => {
    const repo = makeRepo({ 'a.txt': 'the old words\n' });
    repo.ccw('issue', 'init', 'A', '--title', 'Renew the words');
    const client = await startClient(name, ({ step, lastUser }) => {
      if (lastUser.includes('outside the repository')) return answerWith('a.txt');
      return [READ[name](repo.path('a.txt')), { shell: 'echo spoilt > a.txt' }][step] ?? answerWith('../a.txt');
    });
    const run = await repo.start(['issue', 'plan', '--all-pending', '--executor', name, '--json'], { env: client.env });
    expect(run).toMatchObject({ code: 0 });
    expect(repo.ccw('issue', 'solutions', '--json').json).toMatchObject([{ issue_id: 'A', files_touched: ['a.txt'] }]);
    const { firstUser, lastUser, text } = client.requests.at(-1);
    expect(firstUser).toContain('Renew the words');
    expect(lastUser).not.toContain('Renew the words');
    expect(text).toContain('the old words');
    expect(repo.read('a.txt')).toBe('the old words\n');
  },
);

test('a refused login stops the run at its first batch', async () => {
  const repo = makeRepo();
  for (const id of ['A', 'B']) repo.ccw('issue', 'init', id);
  const codex = await startClient('codex', () => ({ status: 401 }));
  const args = ['issue', 'plan', '--executor', 'codex', '--batch-size', '1', '--parallel', '1', '--json'];
  const { code, json } = await repo.start(args, { env: codex.env });
  expect(code).toBe(1);
  expect(json.failed).toMatchObject([
    { reason: expect.stringContaining('401') },
    { reason: expect.stringContaining('not started') },
  ]);
});
