// Skills for Codex, made from the plugin's own commands and agents, so that each instruction has one source.
import fs from 'fs-extra';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { findProgram } from '../../executors/resolve';
import { CcwError, messageOf } from '../../model/errors';
import { fillTemplate, loadPrompt, type Prompt } from '../../store/package-files';
import { shortHash } from '../../items/names';

const ARGUMENTS = /^Arguments: \$ARGUMENTS$/m;
const ATTACHMENT = / @"\$\{CLAUDE_PLUGIN_ROOT\}\/([^"]+)"/;

/** Codex's words for what only Claude Code has. It plays each agent's part itself. */
const REWORDINGS: [RegExp, string][] = [
  [ARGUMENTS, "The arguments are the words that follow this skill's name in the user's message."],
  [/You coordinate;.*?and change no file/, 'Change no file'],
  [
    /In one message, start an `issue:[\w-]+` for each batch,.*?Its prompt is only/,
    "Play the agent's part for each batch in turn, with this input",
  ],
  [
    /In one message, start an `issue:[\w-]+` for each (perspective|part),.*?Its prompt is only/,
    "Play the agent's part for each $1 in turn, changing no file, with this input",
  ],
  [/Start one `issue:[\w-]+` with .*? as its whole prompt/, "Play the agent's part with `planner_prompt` as its input"],
  [/start one `issue:[\w-]+` with .*? and the prompt/, "play the agent's part with this input"],
  [/start one for each entry of (\S+), in one message/, 'do so for each entry of $1'],
  [/ with AskUserQuestion/g, ' the user'],
  [/\/issue:(plan|queue|execute|discover|convert-to-plan|from-brainstorm)\b/g, '$$issue-$1'],
  [/\/issue:new\b/g, 'ccw issue create'],
];

function withAgent(command: string, agent: string): Prompt {
  const { description, body } = loadPrompt(`commands/${command}.md`);
  // Codex attaches no files, so a command that builds on another gets that one's text.
  const whole = body.replace(
    ATTACHMENT,
    (_, file: string) => `\n\n${loadPrompt(file).body.replace(ARGUMENTS, '').trim()}`,
  );
  return { description, body: `${whole}\n\n## The agent's part\n\n${loadPrompt(`agents/${agent}.md`).body}` };
}

const SKILLS: Record<string, () => Prompt> = {
  'issue-plan': () => withAgent('plan', 'issue-plan-agent'),
  'issue-queue': () => withAgent('queue', 'issue-queue-agent'),
  'issue-execute': () => ({
    description: 'Carry out a queue one item after another, handing each in to be checked. Use after /issue:queue.',
    body: fillTemplate('codex-execute.md', { loop: loadPrompt('agents/issue-worker-agent.md').body }).trim(),
  }),
  'issue-discover': () => withAgent('discover', 'issue-discover-agent'),
  'issue-discover-by-prompt': () => withAgent('discover-by-prompt', 'issue-discover-agent'),
  'issue-convert-to-plan': () => withAgent('convert-to-plan', 'issue-plan-agent'),
  'issue-from-brainstorm': () => withAgent('from-brainstorm', 'issue-plan-agent'),
};

export interface SkillsChanged {
  folder: string;
  skills: string[];
  /** Files of these names that the user wrote or edited. They stay as they are. */
  kept: string[];
}

const skillsDir = (): string => resolve(process.env.CODEX_HOME || join(homedir(), '.codex'), 'skills');

/** The seal tells a file that is still as ccw made it, in whichever version, from one of the user's. */
const sealed = (text: string): string => `${text}<!-- Made by ccw install --codex (${shortHash(text)}) -->\n`;

function isUsers(file: string): boolean {
  if (!fs.existsSync(file)) return false;
  const text = fs.readFileSync(file, 'utf8').replaceAll('\r\n', '\n');
  return text !== sealed(text.slice(0, Math.max(0, text.lastIndexOf('<!--'))));
}

function skillText(name: string, { description, body }: Prompt): string {
  const text = `---\nname: ${name}\ndescription: ${description}\n---\n\n${body}\n\n`;
  return sealed(REWORDINGS.reduce((current, [claudes, codexs]) => current.replace(claudes, codexs), text));
}

function changeSkills(change: (file: string, makeText: () => string) => boolean): SkillsChanged {
  try {
    const changed: SkillsChanged = { folder: skillsDir(), skills: [], kept: [] };
    for (const [name, load] of Object.entries(SKILLS)) {
      const file = join(changed.folder, name, 'SKILL.md');
      if (isUsers(file)) changed.kept.push(file);
      else if (change(file, () => skillText(name, load()))) changed.skills.push(name);
    }
    return changed;
  } catch (error) {
    throw new CcwError(`cannot change the skills in ${skillsDir()}: ${messageOf(error)}`, {
      hint: "check the folder's permissions, or set CODEX_HOME; it is safe to repeat",
    });
  }
}

export function installForCodex(): SkillsChanged & { ccw_on_path: boolean } {
  const changed = changeSkills((file, makeText) => {
    fs.outputFileSync(`${file}.new`, makeText());
    fs.renameSync(`${file}.new`, file);
    return true;
  });
  return { ...changed, ccw_on_path: findProgram({ name: 'ccw' }, process.cwd()) !== undefined };
}

export function uninstallFromCodex(): SkillsChanged {
  return changeSkills((file) => {
    if (!fs.existsSync(file)) return false;
    fs.unlinkSync(file);
    if (fs.readdirSync(dirname(file)).length === 0) fs.removeSync(dirname(file));
    return true;
  });
}
