// The part of the Gemini API that Gemini CLI needs. Scripts are described in model-server.cjs.
const STATUS_NAMES = { 400: 'INVALID_ARGUMENT', 401: 'UNAUTHENTICATED', 429: 'RESOURCE_EXHAUSTED' };

const textOf = (parts = []) => parts.flatMap((part) => part.text ?? []).join('\n');

function entriesOf({ role, parts }) {
  return parts.flatMap(({ text, functionCall: call, functionResponse: result }) => {
    if (call) return { call: { id: call.id, name: call.name, input: call.args } };
    if (result) {
      const { output, error } = result.response;
      return { result: { id: result.id, text: String(output ?? error), isError: error !== undefined } };
    }
    if (text === undefined) return [];
    return role === 'user' && !text.startsWith('<session_context>') ? { user: text } : { said: text };
  });
}

function answer({ text, calls, usage }, request) {
  const parts = [
    ...(text ? [{ text }] : []),
    ...calls.map(({ id, name, input }) => ({ functionCall: { id, name, args: input } })),
  ];
  const body = {
    candidates: [{ content: { role: 'model', parts }, finishReason: 'STOP', index: 0 }],
    usageMetadata: {
      promptTokenCount: usage.input,
      candidatesTokenCount: usage.output,
      totalTokenCount: usage.input + usage.output,
    },
  };
  return request.url.includes('alt=sse') ? [body] : body;
}

module.exports = {
  route: /:(streamG|g)enerateContent/,
  read: (body) => ({
    system: textOf(body.systemInstruction?.parts),
    entries: body.contents.flatMap(entriesOf),
    tools: (body.tools ?? []).flatMap((tool) => tool.functionDeclarations ?? []).map((tool) => tool.name),
  }),
  answer,
  shellCall: (command) => ({ tool: 'run_shell_command', input: { command } }),
  errorBody: (code, message, more) => ({ error: { code, message, status: STATUS_NAMES[code] ?? 'UNKNOWN', ...more } }),
};
