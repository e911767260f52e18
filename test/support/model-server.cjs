// A scripted model on loopback, shared by the three wire formats. It proves wiring, never a model's judgement.
//
// A script is `(request) => reply`, and may be async. The request is the same for every client:
//   system       the system prompt
//   text         all that the model was shown after the system prompt, tool calls and results included
//   firstUser    the first user message, without the context that the client adds; `lastUser` is the latest
//   toolResults  [{name, input, text, isError}] of the whole conversation, oldest first; `lastResult` is the last text
//   step         how many rounds of tool calls have been answered since the latest user message
//   tools        the names of the tools on offer
//   agentId      set only in a sub-agent's requests
//   body, headers   as they arrived
// A reply is one of:
//   'words'                              the turn ends
//   {tool: 'Read', input: {…}}           one tool call; a `text` may go with it
//   {shell: 'npm test'}                  a call of the client's own shell tool; `input` adds to its arguments
//   [{tool, input}, {shell}, …]          several calls at once
//   {status: 429, message, error, headers}   an HTTP error; `error` adds fields to the body's error object
//   {drop: 'at once' | 'midway'}         the connection is cut, before the answer or inside its first event
//   {events: [{…}]}                      these events of the client's own wire format, as they are
//   {hang: true}                         no answer, ever
// Every reply counts as USAGE. A script that throws answers 400, and `close()` throws its error.
const http = require('node:http');

const USAGE = { input: 100, output: 10 };

/** A script that gives the replies in order, by `request.step`, and repeats the last. A reply may be a script. */
function steps(...replies) {
  return (request) => {
    const reply = replies[Math.min(request.step, replies.length - 1)];
    return typeof reply === 'function' ? reply(request) : reply;
  };
}

/** `entries` is the conversation in order: {user}, {said}, {call: {id, name, input}}, {result: {id, text, isError}}. */
function viewOf({ entries, ...rest }) {
  const calls = new Map(entries.filter(({ call }) => call).map(({ call }) => [call.id, call]));
  const toolResults = entries
    .filter(({ result }) => result)
    .map(({ result: { id, text, isError = false } }) => {
      return { name: calls.get(id)?.name, input: calls.get(id)?.input, text, isError };
    });
  const users = entries.filter(({ user }) => user !== undefined);
  const latest = entries.slice(entries.lastIndexOf(users.at(-1)) + 1).filter(({ call, result }) => call ?? result);
  const textOf = ({ user, said, call, result }) => user ?? said ?? result?.text ?? JSON.stringify(call.input);
  return {
    ...rest,
    text: entries.map(textOf).join('\n'),
    firstUser: users[0]?.user ?? '',
    lastUser: users.at(-1)?.user ?? '',
    toolResults,
    lastResult: toolResults.at(-1)?.text,
    step: latest.filter(({ call }, at) => call && !latest[at - 1]?.call).length,
  };
}

function sendJson(response, status, body, headers = {}) {
  response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));
}

function sendEvents(response, events) {
  response.writeHead(200, { 'content-type': 'text/event-stream' });
  for (const event of events) {
    response.write(`${event.type ? `event: ${event.type}\n` : ''}data: ${JSON.stringify(event)}\n\n`);
  }
  response.end();
}

function drop(response, when) {
  if (when === 'at once') return response.destroy();
  response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: {', () => response.destroy());
}

/** `format` is one of claude-server.cjs, codex-server.cjs and gemini-server.cjs. */
async function startModelServer(format, script) {
  const scriptErrors = [];
  let lastId = 0;
  const model = { requests: [], script };

  function send(response, reply, request) {
    if (reply.hang) return;
    if (reply.drop) return drop(response, reply.drop);
    if (reply.events) return sendEvents(response, reply.events);
    if (reply.status) {
      const body = format.errorBody(reply.status, reply.message ?? http.STATUS_CODES[reply.status], reply.error);
      return sendJson(response, reply.status, body, reply.headers);
    }
    const parts = [reply].flat().map((part) => (typeof part === 'string' ? { text: part } : part));
    const calls = parts
      .filter((part) => part.tool ?? part.shell)
      .map((part) => {
        const { tool, input } = part.shell ? format.shellCall(part.shell) : part;
        return { id: `call_${++lastId}`, name: tool, input: part.shell ? { ...input, ...part.input } : (input ?? {}) };
      });
    const text = parts.map((part) => part.text ?? '').join('');
    const answer = format.answer({ id: ++lastId, text, calls, usage: USAGE }, request);
    return Array.isArray(answer) ? sendEvents(response, answer) : sendJson(response, 200, answer);
  }

  const server = http.createServer(async (incoming, response) => {
    try {
      const chunks = await incoming.toArray().catch(() => undefined);
      if (!chunks || !format.route.test(incoming.url)) return sendJson(response, 404, {});
      const body = JSON.parse(Buffer.concat(chunks));
      const { headers, url } = incoming;
      const request = viewOf({ ...format.read(body, headers), body, headers, url });
      model.requests.push(request);
      send(response, await model.script(request), request);
    } catch (error) {
      scriptErrors.push(error);
      sendJson(response, 400, format.errorBody(400, `the test's script threw: ${error.message}`));
    }
  });
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
  server.unref();

  return Object.assign(model, {
    url: `http://127.0.0.1:${server.address().port}`,
    async close() {
      const closed = new Promise((done) => server.close(done));
      server.closeAllConnections();
      await closed;
      if (scriptErrors.length > 0) throw scriptErrors.splice(0)[0];
    },
  });
}

module.exports = { USAGE, startModelServer, steps };
