// Who an agent is to the mailbox, from the environment that it was started with.

export const ownQueue = (): string | undefined => process.env.CCW_QUEUE_ID || undefined;

/** The item comes first: a reply to it still arrives when another worker takes the item over. */
export function ownNames(): string[] {
  const { CCW_ITEM_ID: item, CCW_WORKER: worker } = process.env;
  const qualified = item && ownQueue() && !item.includes(':') ? `${ownQueue()}:${item}` : item;
  return [qualified, worker].filter((name): name is string => Boolean(name));
}
