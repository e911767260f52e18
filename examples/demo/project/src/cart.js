export function addLine(cart, name, cents, quantity = 1) {
  return [...cart, { name, cents, quantity }];
}

export function totalOf(cart) {
  return cart.reduce((sum, line) => sum + line.cents * line.quantity, 0);
}
