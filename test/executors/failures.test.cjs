// Whose fault an error is, for the errors that adapters.test.cjs does not draw from a real client.
const { loadSource } = require('../support/source.cjs');

const { judgeError } = loadSource('ccw/executors/failures.ts');
const { adapterOf } = loadSource('ccw/executors/resolve.ts');
const { Transcript } = loadSource('ccw/executors/transcript.ts');

function read(name, ...events) {
  const stops = [];
  const transcript = new Transcript({ write() {} }, {}, { progress() {}, stop: (verdict) => stops.push(verdict) });
  const reader = adapterOf({ name }).reader(transcript);
  for (const event of events) reader.event(event);
  return { outcome: transcript.verdict?.outcome, stops: stops.map(({ outcome }) => outcome) };
}

test.each([
  ['Rate limit reached. Please try again in 1.5s.', 'rate_limited', 1500],
  ['Your quota will reset after 2h3m.', 'rate_limited', 123 * 60_000],
  ['You’ve hit your usage limit. Try again at 3:45 PM.', 'rate_limited', 46 * 60_000],
  ['You’ve hit your usage limit. Try again at Mar 2nd, 2027 3:00 PM.', 'rate_limited', 1441 * 60_000],
  ['API Error: 400 You have reached your specified API usage limits.', 'rate_limited', undefined],
  ['getaddrinfo EAI_AGAIN', 'rate_limited', undefined],
  ['unexpected status 503 Service Unavailable: please sign in again', 'rate_limited', undefined],
  ['unexpected status 403 Forbidden: no quota project', 'fatal', undefined],
  ['Not logged in · Please run /login', 'fatal', undefined],
  ['Your ANTHROPIC_API_KEY belongs to a disabled organization', 'fatal', undefined],
  ['API Error: 400 the tool "rate_limit" is unauthorized', 'failed', undefined],
  ['stream disconnected after 429 bytes from port 40129', 'failed', undefined],
])('%s', (message, outcome, retryAfterMs) => {
  expect(judgeError({ message }, new Date(2027, 2, 1, 15, 0))).toEqual({ outcome, message, retryAfterMs });
});

test.each([
  ['rate_limited', [402, 408, 429, 500, 502, 503, 504, 524, 529]],
  ['fatal', [401, 403, 404, 407]],
  ['failed', [400, 413, 422]],
])('%s for the statuses %j', (outcome, statuses) => {
  for (const status of statuses) expect(judgeError({ message: 'no words', status }).outcome).toBe(outcome);
});

describe('Claude Code', () => {
  const failure = { type: 'result', is_error: true, result: 'no words' };

  test.each([
    [{ error: 'billing_error' }, { api_error_status: 400 }, 'rate_limited'],
    [{ error: 'account_on_hold' }, { api_error_status: 400 }, 'fatal'],
    [{ error: 'unknown' }, { api_error: 'unexpected_response' }, 'rate_limited'],
    [{ error: 'server_error' }, { api_error: 'tls_untrusted_ca' }, 'fatal'],
    [{ error: 'max_output_tokens' }, {}, 'failed'],
    [{ error: 'server_error', parent_tool_use_id: 'a sub-agent' }, {}, 'failed'],
  ])('%j and then %j is %s', (message, result, outcome) => {
    expect(read('claude', { type: 'assistant', ...message }, { ...failure, ...result }).outcome).toBe(outcome);
  });

  test('an error that it got over does not excuse a later one', () => {
    const events = [{ type: 'assistant', error: 'overloaded' }, { type: 'assistant' }, failure];
    expect(read('claude', ...events).outcome).toBe('failed');
  });
});

describe('Codex', () => {
  test.each([
    ['request timed out', 'rate_limited'],
    ['Your workspace is out of credits. Add credits to continue.', 'rate_limited'],
    ['exceeded retry limit, last status: 502 Bad Gateway', 'rate_limited'],
    ['Your access token could not be refreshed.', 'fatal'],
    ['Missing environment variable: `KEY`.', 'fatal'],
    ['stream disconnected before completion: Incomplete response returned, reason: content_filter', 'failed'],
    ["Codex ran out of room in the model's context window.", 'failed'],
  ])('%s', (message, outcome) => {
    expect(read('codex', { type: 'turn.failed', error: { message } }).outcome).toBe(outcome);
  });

  test('is stopped only when it keeps waiting for a network', () => {
    const waiting = { type: 'error', message: 'Reconnecting... waiting for network (Connection failed: no route)' };
    const counted = { type: 'error', message: 'Reconnecting... 2/5 (stream disconnected before completion: EOF)' };
    const progress = { type: 'item.completed', item: { type: 'agent_message', text: 'Back' } };
    expect(read('codex', waiting, waiting, waiting).stops).toEqual(['rate_limited']);
    expect(read('codex', waiting, waiting, progress, waiting, waiting).stops).toEqual([]);
    expect(read('codex', counted, counted, counted, counted).stops).toEqual([]);
  });
});

test.each([
  ['TerminalQuotaError', 'rate_limited'],
  ['AccountSuspendedError', 'fatal'],
  ['FatalTurnLimitedError', 'failed'],
])("Gemini's %s is %s", (type, outcome) => {
  expect(read('gemini', { type: 'result', status: 'error', error: { type, message: 'no words' } }).outcome).toBe(
    outcome,
  );
});
