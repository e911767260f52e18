// The parts of the product's scheduler that the simulation runs.
export { area } from '../ccw/schedule/areas';
export { findContention, orderWork } from '../ccw/schedule/order';
export { firstStartable } from '../ccw/schedule/start';
