// Calls one function of ccw/executors in a process of its own, so that jobs inherit only the test's environment.
// Usage: driver.cjs <bundle> <function> <file with a JSON array of arguments>. SIGUSR2 aborts the job.
const fs = require('node:fs');

const [bundle, name, argsFile] = process.argv.slice(2);
const [first, second] = JSON.parse(fs.readFileSync(argsFile, 'utf8'));
const controller = new AbortController();
process.on('SIGUSR2', () => controller.abort());

const signal = second?.noSignal ? undefined : controller.signal;
const seen = { activity: [], conversations: [] };
const observer = {
  signal,
  onActivity: (line) => (seen.activity = [...seen.activity.slice(-20), line]),
  onConversation: (id) => seen.conversations.push(id),
};
const executors = require(bundle);
const call = executors[name](first, { runAgent: observer, runShell: signal }[name] ?? (signal && second));
call.then((result) => {
  const report = typeof result === 'object' ? { ...result, ...seen, peakKb: process.resourceUsage().maxRSS } : result;
  fs.writeFileSync(`${argsFile}.result`, JSON.stringify(report));
});
