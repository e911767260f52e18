// Files that ship with ccw: schemas, templates and prompts. The bundle lies in dist/, one folder below them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export function packagePath(...parts: string[]): string {
  return join(__dirname, '..', ...parts);
}

/** Fills `{{name}}` in one pass, so that a value is never read as a placeholder itself. */
export function fillTemplate(name: string, values: Record<string, string>): string {
  const template = readFileSync(packagePath('templates', name), 'utf8');
  // An empty value takes its paragraph with it.
  const kept = template.replace(/^\{\{(\w+)\}\}\n\n?/gm, (whole, key: string) => (values[key] ? whole : ''));
  return `${kept.replace(/\{\{(\w+)\}\}/g, (_, key: string) => values[key] ?? '').trimEnd()}\n`;
}

export interface Prompt {
  description: string;
  /** Without the front matter. */
  body: string;
}

/** A command or an agent of the plugin, such as "agents/issue-plan-agent.md". */
export function loadPrompt(file: string): Prompt {
  const text = readFileSync(packagePath(file), 'utf8').replaceAll('\r\n', '\n');
  const [head = ''] = /^---\n[\s\S]*?\n---\n/.exec(text) ?? [];
  return { description: /^description: (.*)$/m.exec(head)?.[1] ?? '', body: text.slice(head.length).trim() };
}
