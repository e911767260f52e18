import { publishIssue, type Publication } from '../../backlog/github-publish';
import type { Call } from '../call';
import { requireConsent } from '../confirm';
import { note, print, printJson } from '../output';
import { openStore } from '../store';

const textOf = ({ repo, title, body }: Publication): string => `Repository: ${repo}\nTitle: ${title}\n\n${body}`;

export async function publish(call: Call): Promise<void> {
  const approve = async (publication: Publication): Promise<boolean> => {
    if (call.flag('dry-run')) {
      if (call.wantsJson) printJson(publication);
      else print(textOf(publication));
      return false;
    }
    if (!call.flag('yes')) {
      note(textOf(publication));
      await requireConsent(`Open this issue in ${publication.repo}?`, '--yes');
    }
    return true;
  };
  const published = await publishIssue(openStore(), call.id, call.text('repo'), approve);
  if (!published) return;
  if (call.wantsJson) printJson(published);
  else print(`${published.issue_id} ${published.created ? 'is now' : 'was already'} on GitHub: ${published.url}`);
}
