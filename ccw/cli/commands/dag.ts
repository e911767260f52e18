// queue dag, as JSON, as waves in text, and as a Mermaid flowchart.
import { messageOf } from '../../model/errors';
import { oneLine } from '../../model/text';
import { queueDag, type Dag, type DagNode } from '../../backlog/queue-dag';
import type { Call } from '../call';
import { print, printJson, printJsonLine } from '../output';
import { openStore } from '../store';

function nodeLines(node: DagNode): string[] {
  const line = `  ${node.id}  ${oneLine(`${node.issue_id}: ${node.title}`, 100)}`;
  if (node.status === 'executing') return [`${line} (running)`];
  const notes = [
    node.waiting_reason && `waits: ${oneLine(node.waiting_reason)}`,
    node.may_overlap && `may overlap with ${node.may_overlap.join(', ')} in a worktree, if a slot is idle`,
  ];
  return [line, ...notes.flatMap((note) => (note ? `      ${note}` : []))];
}

function waveLines({ queue_id, nodes, parallel_batches: waves, completed_count, total }: Dag): string[] {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const unplaced = (...statuses: string[]): DagNode[] =>
    nodes.filter((node) => !node.wave && statuses.includes(node.status));
  const sections: [string, DagNode[]][] = [
    ...waves.map((ids, at): [string, DagNode[]] => [`Wave ${at + 1}`, ids.flatMap((id) => byId.get(id) ?? [])]),
    ['Held back', unplaced('pending', 'blocked')],
    ['Failed', unplaced('failed')],
    ['Completed', unplaced('completed')],
  ];
  return [
    `${queue_id}: ${completed_count} of ${total} completed`,
    ...sections.flatMap(([title, members]) => (members.length > 0 ? ['', title, ...members.flatMap(nodeLines)] : [])),
  ];
}

/** Mermaid reads `#35;` as the character, and so never as markup. */
const mermaidText = (text: string): string =>
  oneLine(text, 60).replace(/[^\p{L}\p{N} .,:/_…-]/gu, (mark) => `#${mark.codePointAt(0)};`);

function mermaidLines({ nodes, edges }: Dag): string[] {
  const names = new Map(
    nodes.map((node, at) => [node.id, /^[A-Z]-\d+$/.test(node.id) ? node.id.replace('-', '') : `n${at}`]),
  );
  return [
    'flowchart LR',
    ...nodes.map((node) => `  ${names.get(node.id)}["${mermaidText(`${node.id}: ${node.title}`)}"]:::${node.status}`),
    ...edges.map(({ from, to }) => `  ${names.get(from)} --> ${names.get(to)}`),
    ...nodes.flatMap(({ id, conflicts_with: rival }) =>
      rival ? `  ${names.get(rival)} -. conflict .- ${names.get(id)}` : [],
    ),
    '  classDef completed stroke:#2da44e,stroke-width:2px',
    '  classDef executing stroke:#0969da,stroke-width:2px',
    '  classDef failed stroke:#cf222e,stroke-width:2px',
  ];
}

export function dag(call: Call): void {
  const format = call.text('format') ?? 'json';
  let graph: Dag;
  try {
    graph = queueDag(openStore(), call.args[0] ?? call.text('queue'));
  } catch (error) {
    if (format === 'json') printJsonLine({ error: messageOf(error), nodes: [], edges: [], groups: [] });
    throw error;
  }
  if (format === 'json') printJson(graph);
  else print(format === 'text' ? waveLines(graph) : mermaidLines(graph));
}
