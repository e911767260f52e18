// The part of Anthropic's Messages API that Claude Code needs. Scripts are described in model-server.cjs.
const ERROR_TYPES = { 401: 'authentication_error', 429: 'rate_limit_error', 529: 'overloaded_error' };
const REMINDER = /<system-reminder>.*?<\/system-reminder>\s*/gs;

const blocksOf = (content = []) => (typeof content === 'string' ? [{ type: 'text', text: content }] : content);
const textOf = (content) =>
  blocksOf(content)
    .flatMap((block) => block.text ?? [])
    .join('\n');

function entriesOf({ role, content }) {
  const blocks = blocksOf(content);
  const toolUse = blocks.flatMap((block) => {
    if (block.type === 'tool_use') return { call: block };
    if (block.type !== 'tool_result') return [];
    return { result: { id: block.tool_use_id, text: textOf(block.content), isError: block.is_error } };
  });
  // Text beside a tool result is a reminder or a skill's body, not a new prompt.
  if (role === 'user' && toolUse.length === 0) {
    const text = textOf(blocks);
    return [{ said: text.match(REMINDER)?.join('') ?? '' }, { user: text.replace(REMINDER, '') }];
  }
  return [{ said: textOf(blocks) }, ...toolUse];
}

function answer({ id, text, calls, usage }, request) {
  const content = [...(text ? [{ type: 'text', text }] : []), ...calls.map((call) => ({ type: 'tool_use', ...call }))];
  const message = {
    id: `msg_${id}`,
    type: 'message',
    role: 'assistant',
    model: request.body.model,
    usage: { input_tokens: usage.input, output_tokens: usage.output },
  };
  const ending = { stop_reason: calls.length > 0 ? 'tool_use' : 'end_turn', stop_sequence: null };
  if (!request.body.stream) return { ...message, content, ...ending };
  const blockEvents = content.flatMap((block, index) => {
    const [empty, delta] =
      block.type === 'text'
        ? [{ text: '' }, { type: 'text_delta', text: block.text }]
        : [{ input: {} }, { type: 'input_json_delta', partial_json: JSON.stringify(block.input) }];
    return [
      { type: 'content_block_start', index, content_block: { ...block, ...empty } },
      { type: 'content_block_delta', index, delta },
      { type: 'content_block_stop', index },
    ];
  });
  return [
    { type: 'message_start', message: { ...message, content: [] } },
    ...blockEvents,
    { type: 'message_delta', delta: ending, usage: { output_tokens: usage.output } },
    { type: 'message_stop' },
  ];
}

module.exports = {
  route: /^\/v1\/messages(\?|$)/,
  read: (body, headers) => ({
    system: textOf(body.system),
    entries: body.messages.flatMap(entriesOf),
    tools: (body.tools ?? []).map((tool) => tool.name),
    agentId: headers['x-claude-code-agent-id'],
  }),
  answer,
  shellCall: (command) => ({ tool: 'Bash', input: { command } }),
  errorBody: (status, message, more) => ({
    type: 'error',
    error: { type: ERROR_TYPES[status] ?? (status < 500 ? 'invalid_request_error' : 'api_error'), message, ...more },
  }),
};
