import assert from 'node:assert/strict';
import test from 'node:test';
import { addLine } from '../src/cart.js';
import { receiptFor } from '../src/receipt.js';

test('a receipt lists each line and the total', () => {
  const cart = addLine(addLine([], 'tea', 350, 2), 'cake', 405);
  assert.deepEqual(receiptFor(cart), ['2 x tea $7.00', '1 x cake $4.05', 'Total $11.05']);
});
