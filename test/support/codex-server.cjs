// The part of OpenAI's Responses API that Codex needs. Scripts are described in model-server.cjs.
// A tool is called by its plain name, also one in a namespace. A string as `input` calls a free-form tool (apply_patch).
const textOf = (content = []) =>
  typeof content === 'string' ? content : content.flatMap((part) => part.text ?? []).join('\n');

// Codex sends its own context, such as AGENTS.md, a skill's body or a sub-agent's notice, as user messages.
const CONTEXT = /^\s*(# AGENTS\.md|<[a-z_]+>)/;
const FINISHED_HEADER = /^Chunk ID: .*\nWall time: .*\nProcess exited with code (-?\d+)\n(?:.*\n)??Output:\n/;

function entryOf(item) {
  const id = item.call_id;
  if (item.type === 'function_call') return { call: { id, name: item.name, input: JSON.parse(item.arguments) } };
  if (item.type === 'custom_tool_call') return { call: { id, name: item.name, input: item.input } };
  if (item.type?.endsWith('_output')) {
    // A finished command's output loses Codex's header. One that still runs keeps it, for its session id.
    const [header = '', code = '0'] = FINISHED_HEADER.exec(textOf(item.output)) ?? [];
    return { result: { id, text: textOf(item.output).slice(header.length), isError: code !== '0' } };
  }
  const text = textOf(item.content);
  return item.role === 'user' && !CONTEXT.test(text) ? { user: text } : { said: text };
}

const toolsOf = (body) =>
  (body.tools ?? []).flatMap((tool) =>
    tool.type === 'namespace'
      ? tool.tools.map(({ name }) => ({ name, namespace: tool.name }))
      : { name: tool.name ?? tool.type },
  );

function answer({ id, text, calls, usage }, request) {
  const message = { type: 'message', role: 'assistant', id: `msg_${id}`, content: [{ type: 'output_text', text }] };
  const callItems = calls.map(({ id: call_id, name, input }) => {
    if (typeof input === 'string') return { type: 'custom_tool_call', call_id, name, input };
    const namespace = toolsOf(request.body).find((tool) => tool.name === name)?.namespace;
    return { type: 'function_call', call_id, name, namespace, arguments: JSON.stringify(input) };
  });
  const counts = { input_tokens: usage.input, output_tokens: usage.output, total_tokens: usage.input + usage.output };
  return [
    { type: 'response.created', response: { id: `resp_${id}` } },
    ...[...(text ? [message] : []), ...callItems].map((item) => ({ type: 'response.output_item.done', item })),
    { type: 'response.completed', response: { id: `resp_${id}`, usage: counts } },
  ];
}

module.exports = {
  route: /^\/v1\/responses$/,
  read: (body, headers) => ({
    system: body.instructions ?? '',
    entries: body.input.map(entryOf),
    tools: toolsOf(body).map((tool) => tool.name),
    agentId: headers['x-openai-subagent'] && headers['thread-id'],
  }),
  answer,
  // The longest wait that Codex allows before it hands back a command that is still running.
  shellCall: (cmd) => ({ tool: 'exec_command', input: { cmd, login: false, yield_time_ms: 30_000 } }),
  errorBody: (status, message, more) => ({ error: { message, ...more } }),
};
