// `ccw mcp`: the operations as MCP tools over stdio. Nothing but the protocol may be written to stdout.
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import type { CallToolResult, ToolAnnotations } from '@modelcontextprotocol/sdk/types.js';
import { z } from 'zod';
import { isTooDeep, type JsonObject } from '../model/decode';
import { CcwError, describeError } from '../model/errors';
import { MAX_DEPTH, MAX_RECORD_BYTES, tooLarge } from '../model/limits';
import { oneLine } from '../model/text';
import type { Layout } from '../store/layout';
import { storeWithRoot } from '../store/location';
import { ISSUE_TOOLS } from './issue-tools';
import { MAIL_TOOLS } from './mail-tools';
import { clipped } from './pages';
import type { Tool, ToolContext } from './tool';
import { WORK_TOOLS } from './work-tools';

const ANNOTATIONS: Record<Tool['effect'], ToolAnnotations | undefined> = {
  reads: { readOnlyHint: true },
  records: { destructiveHint: false, openWorldHint: false },
  'runs commands': undefined,
};
const MOST_WARNINGS = 5;
// Past this the SDK hangs up, so it lies well above the size that is refused with a reason.
const MOST_MESSAGE_BYTES = 4 * MAX_RECORD_BYTES;

function requireWithinLimits(input: JsonObject): void {
  if (isTooDeep(input))
    throw new CcwError(`the input is nested deeper than ${MAX_DEPTH} levels`, { hint: 'flatten it' });
  if (Buffer.byteLength(JSON.stringify(input)) > MAX_RECORD_BYTES) throw tooLarge('the input');
}

function shortList(warnings: string[]): string[] | undefined {
  const shown = warnings.slice(0, MOST_WARNINGS).map((warning) => oneLine(warning, 250));
  if (warnings.length > shown.length) shown.push(`and ${warnings.length - shown.length} more`);
  return shown.length > 0 ? shown : undefined;
}

async function answer(
  tool: Tool,
  input: JsonObject,
  { root, checkout }: Layout,
  watch: Omit<ToolContext, 'store'>,
): Promise<CallToolResult> {
  const warnings: string[] = [];
  try {
    requireWithinLimits(input);
    const store = storeWithRoot(root, checkout, (warning) => warnings.push(warning));
    const reply = await tool.run(input, { ...watch, store });
    return { content: [{ type: 'text', text: JSON.stringify({ ...reply, warnings: shortList(warnings) }) }] };
  } catch (error) {
    return { isError: true, content: [{ type: 'text', text: clipped(describeError(error)) }] };
  }
}

/** The process lives on until stdin is closed and every call is answered. `signal` stops running checks too. */
export async function serveMcp(layout: Layout, version: string, signal: AbortSignal): Promise<void> {
  const server = new McpServer({ name: 'ccw', version });
  for (const tool of [...ISSUE_TOOLS, ...WORK_TOOLS, ...MAIL_TOOLS]) {
    const definition = {
      description: tool.description,
      // A misspelt key is refused: dropping `fail` or `review` silently would do the opposite of what was meant.
      inputSchema: z.strictObject(tool.input),
      annotations: ANNOTATIONS[tool.effect],
    };
    server.registerTool(tool.name, definition, (input, call) => {
      const progressToken = call._meta?.progressToken;
      let progress = 0;
      const onStep = (message: string): void => {
        if (progressToken === undefined) return;
        const params = { progressToken, progress: ++progress, message };
        call.sendNotification({ method: 'notifications/progress', params }).catch(() => {});
      };
      return answer(tool, input, layout, { signal: call.signal, onStep });
    });
  }
  const stop = (): void => void server.close();
  signal.addEventListener('abort', stop);
  process.stdout.on('error', stop);
  server.server.onclose = () => process.stdin.destroy();
  server.server.onerror = (error) => process.stderr.write(`error: ${oneLine(error.message, 300)}\n`);
  await server.connect(new StdioServerTransport(process.stdin, process.stdout, { maxBufferSize: MOST_MESSAGE_BYTES }));
}
