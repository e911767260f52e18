// Claude Code's hook protocol: one JSON object on stdin, and one on stdout if there is something to say.
import type { JsonObject } from '../../model/decode';
import { messageOf } from '../../model/errors';
import { asObject, asText } from '../../model/loose';
import { findStore } from '../../store/location';
import { refusalToEdit, unfinishedQueueNotice } from '../../admin/hooks';
import { decideOnAccess } from '../../admin/worktree-access';
import { readPipedInput } from '../input';
import { printJsonLine, warn } from '../output';

/** Always exits 0: Claude Code takes exit 2 as a refusal, and a broken store must not stop a conversation. */
function answer(decide: (event: JsonObject, cwd: string) => object | undefined): void {
  try {
    const event = asObject(JSON.parse(readPipedInput()?.text ?? '{}'));
    const output = decide(event, asText(event.cwd) ?? process.cwd());
    if (output) printJsonLine(output);
  } catch (error) {
    warn(messageOf(error));
  }
}

export function guardStore(): void {
  answer((event, cwd) => {
    const { file_path, notebook_path } = asObject(event.tool_input);
    const file = asText(file_path ?? notebook_path);
    const permissionDecisionReason = file && refusalToEdit(findStore(cwd), cwd, file);
    if (!permissionDecisionReason) return undefined;
    return {
      hookSpecificOutput: { hookEventName: 'PreToolUse', permissionDecision: 'deny', permissionDecisionReason },
    };
  });
}

export function allowWorktree(): void {
  answer((event, cwd) => {
    // The conversation's project counts, wherever its shell has gone since.
    const decision = decideOnAccess(findStore(process.env.CLAUDE_PROJECT_DIR || cwd), event);
    return decision && { hookSpecificOutput: { hookEventName: 'PermissionRequest', decision } };
  });
}

export function sessionStart(): void {
  answer((_, cwd) => {
    // An agent that ccw started has one job, and must not be invited to run the queue.
    const isAgent = process.env.CCW_ITEM_ID || process.env.CCW_PROCESS_TAG;
    const text = isAgent ? '' : unfinishedQueueNotice(findStore(cwd)).join('\n');
    if (!text) return undefined;
    return { systemMessage: text, hookSpecificOutput: { hookEventName: 'SessionStart', additionalContext: text } };
  });
}
