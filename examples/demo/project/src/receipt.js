import { totalOf } from './cart.js';
import { formatCents } from './money.js';

export function receiptFor(cart) {
  const lines = cart.map((line) => `${line.quantity} x ${line.name} ${formatCents(line.cents * line.quantity)}`);
  return [...lines, `Total ${formatCents(totalOf(cart))}`];
}
