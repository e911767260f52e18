// The pinned real clients, each with an empty HOME, a dummy key and a scripted model (see model-server.cjs).
//
//   const claude = await startClient('claude', steps({ shell: 'echo hi > a.txt' }, 'Done'));
//   await repo.start(['issue', 'run', '--yes'], { env: claude.env });       // through ccw
//   const run = await claude.run('/issue:plan', { cwd: repo.dir, pluginDir: ROOT });   // directly
//
// The model lives in the test's process, so use `repo.start`: `repo.ccw` and `repo.try` would block it.
// A client has `env` (its PATH has `ccw` and the client's plain name), `home`, `requests`, a replaceable `script`,
// `write(fileInHome, content)`, `exec(args, {cwd, env, input})` for any command line, and `run(prompt, options)`.
// `startClients({claude: script, codex: script})` gives `{env, claude, codex}` with one environment for all.
// Both `exec` and `run` give `{code, stdout, stderr, events}`, and `run` adds `text`, the final answer.
// Options of `run`, beside `cwd`, `env` and more `args`:
//   claude  pluginDir; permissionMode (acceptEdits); allowedTools; answer: (question) => label, which turns on
//           AskUserQuestion. Also gives `init`, the last `result`, `questions` asked and `denials` (tool calls refused).
//   codex   sandbox (workspace-write); addDirs. The temp folder is not writable, so the sandbox bites in tests too.
//           The script `withSubagents(tasks, worker)` spawns a sub-agent for each task and waits for them all.
//   gemini  none; it runs in yolo mode.
// Servers close, and leftover clients end, when the test file ends.
const { spawn } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const readline = require('node:readline');
const { setTimeout: sleep } = require('node:timers/promises');
const { USAGE, startModelServer, steps } = require('./model-server.cjs');
const { cleanEnv } = require('./repo.cjs');
const { tempDir } = require('./temp.cjs');

const PACKAGES = path.join(__dirname, '..', 'clients', 'node_modules');
const PLATFORM = `${process.platform}-${process.arch}`;
const LONGEST_HOOK_MS = 10_000;

const codexConfig = (url) => `model = "scripted"
model_provider = "scripted"
approval_policy = "never"
check_for_update_on_startup = false

[model_providers.scripted]
name = "scripted"
base_url = "${url}/v1"
env_key = "SCRIPTED_API_KEY"
wire_api = "responses"
request_max_retries = 0
stream_max_retries = 0

[sandbox_workspace_write]
exclude_slash_tmp = true
exclude_tmpdir_env_var = true

[analytics]
enabled = false

[feedback]
enabled = false

[features]
apps = false
remote_plugin = false
daemon_auto_start = false
daemon_updates = false
`;

const GEMINI_SETTINGS = {
  security: { auth: { selectedType: 'gemini-api-key' } },
  // A named model spares the routing call.
  model: { name: 'gemini-2.5-pro' },
  privacy: { usageStatisticsEnabled: false },
  telemetry: { enabled: false },
  general: { enableAutoUpdate: false, enableAutoUpdateNotification: false },
};

const running = new Set();
const models = [];

function parseEvent(line) {
  try {
    return line.startsWith('{') ? JSON.parse(line) : undefined;
  } catch {
    return undefined;
  }
}

/** With `onEvent(event, stdin)`, stdin stays open for it to write to and to end. */
function execute(program, args, { cwd, env, input = '', onEvent }) {
  const child = spawn(program, args, { cwd, env });
  const output = { stdout: '', stderr: '', events: [] };
  running.add(child);
  child.stdin.on('error', () => {})[onEvent ? 'write' : 'end'](input);
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  return new Promise((resolve, reject) => {
    readline.createInterface({ input: child.stdout }).on('line', (line) => {
      output.stdout += `${line}\n`;
      const event = parseEvent(line);
      if (!event) return;
      output.events.push(event);
      Promise.resolve()
        .then(() => onEvent?.(event, child.stdin))
        .catch(reject);
    });
    child.on('error', reject).on('close', (code) => {
      running.delete(child);
      resolve({ code, ...output });
    });
  });
}

/** Plays the user: answers questions, and refuses whatever else needs permission unless a hook has settled it first. */
function hostClaude(prompt, answer, questions) {
  const withdrawn = new Set();
  const line = (message) => `${JSON.stringify(message)}\n`;
  async function decide({ tool_name: tool, input }) {
    if (tool !== 'AskUserQuestion') {
      await sleep(LONGEST_HOOK_MS, undefined, { ref: false });
      return { behavior: 'deny', message: 'The user did not allow this.' };
    }
    questions.push(...input.questions);
    const answers = {};
    for (const question of input.questions) answers[question.question] = await answer(question);
    return { behavior: 'allow', updatedInput: { ...input, answers } };
  }
  return {
    input: line({ type: 'user', message: { role: 'user', content: prompt } }),
    async onEvent({ type, request, request_id }, stdin) {
      if (type === 'result') stdin.end();
      if (type === 'control_cancel_request') withdrawn.add(request_id);
      if (type !== 'control_request') return;
      const response = { subtype: 'success', request_id, response: await decide(request) };
      if (!withdrawn.has(request_id)) stdin.write(line({ type: 'control_response', response }));
    },
  };
}

async function runClaude(client, prompt, options) {
  const { pluginDir, permissionMode = 'acceptEdits', allowedTools = [], answer, args = [], ...where } = options;
  const questions = [];
  const run = await client.exec(
    [
      ...['-p', '--output-format=stream-json', '--verbose', `--permission-mode=${permissionMode}`],
      ...(pluginDir ? ['--plugin-dir', pluginDir] : []),
      ...[allowedTools].flat().map((tool) => `--allowedTools=${tool}`),
      ...(answer ? ['--input-format=stream-json', '--permission-prompt-tool=stdio'] : []),
      ...args,
    ],
    { ...where, ...(answer ? hostClaude(prompt, answer, questions) : { input: prompt }) },
  );
  const results = run.events.filter((event) => event.type === 'result');
  const init = run.events.find((event) => event.subtype === 'init');
  const denials = results.flatMap((result) => result.permission_denials ?? []);
  return { ...run, init, result: results.at(-1), text: results.at(-1)?.result, questions, denials };
}

async function runCodex(client, prompt, { sandbox = 'workspace-write', addDirs = [], args = [], ...where }) {
  const flags = [`--sandbox=${sandbox}`, ...addDirs.map((dir) => `--add-dir=${dir}`), ...args];
  const run = await client.exec(['exec', '--json', ...flags, '-'], { ...where, input: prompt });
  return { ...run, text: run.events.findLast((event) => event.item?.type === 'agent_message')?.item.text };
}

async function runGemini(client, prompt, { args = [], ...where }) {
  const flags = ['--output-format=stream-json', '--approval-mode=yolo', '--skip-trust', ...args];
  const run = await client.exec(flags, { ...where, input: prompt });
  const last = run.events.slice(run.events.findLastIndex((event) => event.type === 'tool_result') + 1);
  return { ...run, text: last.flatMap((event) => (event.role === 'assistant' ? event.content : [])).join('') };
}

const CLIENTS = {
  claude: {
    format: require('./claude-server.cjs'),
    // The package's own launcher is a stub until an install script has run.
    programs: [`@anthropic-ai/claude-code-${PLATFORM}/claude`, `@anthropic-ai/claude-code-${PLATFORM}-musl/claude`],
    run: runClaude,
    configure: (url, { env }) =>
      Object.assign(env, {
        ANTHROPIC_BASE_URL: url,
        ANTHROPIC_API_KEY: 'dummy',
        CLAUDE_CODE_TMPDIR: env.TMPDIR,
        CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: '1',
        DISABLE_AUTOUPDATER: '1',
        DISABLE_TELEMETRY: '1',
        DISABLE_ERROR_REPORTING: '1',
      }),
  },
  codex: {
    format: require('./codex-server.cjs'),
    programs: ['@openai/codex/bin/codex.js'],
    run: runCodex,
    configure(url, { env, home, write }) {
      write('.codex/config.toml', codexConfig(url));
      Object.assign(env, { CODEX_HOME: path.join(home, '.codex'), SCRIPTED_API_KEY: 'dummy' });
    },
  },
  gemini: {
    format: require('./gemini-server.cjs'),
    programs: ['@google/gemini-cli/bundle/gemini.js'],
    run: runGemini,
    configure(url, { env, write }) {
      write('.gemini/settings.json', GEMINI_SETTINGS);
      // Without the last, it starts a second Node only to raise its memory limit.
      Object.assign(env, { GOOGLE_GEMINI_BASE_URL: url, GEMINI_API_KEY: 'dummy', GEMINI_CLI_NO_RELAUNCH: 'true' });
    },
  },
};

function makeHome() {
  const base = cleanEnv();
  const home = tempDir('ccw-client-');
  const [bin, tmp] = ['bin', 'tmp'].map((name) => path.join(home, name));
  for (const folder of [bin, tmp]) fs.mkdirSync(folder);
  fs.copyFileSync(path.join(base.HOME, '.gitconfig'), path.join(home, '.gitconfig'));
  function write(file, content) {
    fs.mkdirSync(path.dirname(path.join(home, file)), { recursive: true });
    fs.writeFileSync(path.join(home, file), typeof content === 'string' ? content : JSON.stringify(content));
  }
  return { home, write, env: { ...base, HOME: home, TMPDIR: tmp, PATH: bin + path.delimiter + base.PATH } };
}

async function startClient(name, script = () => 'Done', place = makeHome()) {
  const { format, programs, configure, run } = CLIENTS[name];
  const program = programs.map((file) => path.join(PACKAGES, file)).find((file) => fs.existsSync(file));
  if (!program) throw new Error(`the pinned ${name} is not installed; run: node scripts/setup.mjs --tests`);
  const link = path.join(place.home, 'bin', name);
  fs.symlinkSync(program, link);
  const model = await startModelServer(format, script);
  models.push(model);
  configure(model.url, place);
  return Object.assign(model, place, {
    exec: (args, { cwd = place.home, env, ...rest } = {}) =>
      execute(link, args, { cwd, env: { ...place.env, ...env }, ...rest }),
    run: (prompt, options = {}) => run(model, prompt, options),
  });
}

async function startClients(scripts) {
  const place = makeHome();
  const clients = { env: place.env };
  for (const [name, script] of Object.entries(scripts)) clients[name] = await startClient(name, script, place);
  return clients;
}

/** For Codex. `worker` is the script of each sub-agent, whose `firstUser` is its task. */
function withSubagents(tasks, worker, last = 'Done') {
  return (request) => {
    if (request.agentId) return worker(request);
    if (request.step === 0) return tasks.map((message) => ({ tool: 'spawn_agent', input: { message } }));
    const answersOf = (tool) =>
      request.toolResults.filter(({ name }) => name === tool).map(({ text }) => JSON.parse(text));
    const ended = answersOf('wait_agent').flatMap(({ status }) => Object.keys(status));
    const targets = answersOf('spawn_agent')
      .map((spawned) => spawned.agent_id)
      .filter((id) => !ended.includes(id));
    return targets.length > 0 ? { tool: 'wait_agent', input: { targets } } : last;
  };
}

async function closeClients() {
  for (const child of running) child.kill();
  await Promise.all(models.splice(0).map((model) => model.close()));
}

globalThis.afterAll?.(closeClients);

module.exports = { GEMINI_SETTINGS, USAGE, closeClients, startClient, startClients, steps, withSubagents };
