// The parts of a brief that have no command of their own.
export { storeAt } from '../../ccw/store/location';
export { transact } from '../../ccw/store/transaction';
export { guidelinesText } from '../../ccw/project/guidelines';
export { mailText, takeMailForItem } from '../../ccw/items/mail';
