// Commands, agents and skills of the user's or the project's that answer to one of our names. Claude Code prefers
// those to a plugin's, so files left by an older installation would silently run in place of ours.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { orNothing } from '../../model/errors';

export interface Shadow {
  /** Our command, agent or skill. */
  name: string;
  path: string;
}

function entriesBelow(folder: string): string[] {
  const files = orNothing(() => readdirSync(folder, { recursive: true, encoding: 'utf8' })) ?? [];
  return files.map((file) => file.replaceAll('\\', '/'));
}

/** Each of a plugin's names, with the files under a `.claude` folder that would take its place. */
function rivalsOf(plugin: string, root: string): { name: string; files: string[] }[] {
  const stems = (folder: string, pattern: RegExp): string[] =>
    entriesBelow(join(root, folder)).flatMap((file) => pattern.exec(file)?.[1] ?? []);
  const commands = stems('commands', /^(.+)\.md$/).map((stem) => {
    const name = `${plugin}:${stem.replaceAll('/', ':')}`;
    return {
      name: `/${name}`,
      files: [`commands/${plugin}/${stem}.md`, `commands/${name}.md`, `skills/${name}/SKILL.md`],
    };
  });
  const agents = stems('agents', /^(.+)\.md$/).map((name) => ({ name, files: [`agents/${name}.md`] }));
  const skills = stems('skills', /^([^/]+)\/SKILL\.md$/).map((name) => ({
    name,
    files: [`skills/${name}/SKILL.md`, `commands/${name}.md`, `commands/${plugin}/${name}.md`],
  }));
  return [...commands, ...agents, ...skills];
}

export function findShadows(marketplace: string, settingsDirs: string[]): Shadow[] {
  const rivals = [...rivalsOf('issue', marketplace), ...rivalsOf('workflow', join(marketplace, 'plugins', 'workflow'))];
  const found = settingsDirs.flatMap((dir) =>
    rivals.flatMap(({ name, files }) => files.map((file) => ({ name, path: join(dir, file) }))),
  );
  const present = found.filter(({ path }) => existsSync(path));
  return present.filter(({ path }, at) => present.findIndex((other) => other.path === path) === at);
}
