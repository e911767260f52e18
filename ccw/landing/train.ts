// The merge train of a queue. Items that are handed in line up, and each is checked at once on top of those ahead
// of it, so slow checks overlap. The line is a file, because each car may be driven by a different process.
import { safeName } from '../model/ids';
import { holderOf, readLocalJson, updateLocalJson } from '../store/holds';
import { localPath, type Store } from '../store/location';
import { itemHold, type ItemKey } from '../items/names';

interface Car {
  item_id: string;
  /** The token of the item's hold. A car whose driver has died is passed over. */
  token: string;
  /** What the car behind builds on. Absent until worked out. */
  commit?: string;
}

const FOLDER = 'trains';

export class Seat {
  private readonly file: string;

  constructor(
    private readonly store: Store,
    private readonly key: ItemKey,
    private readonly token: string,
  ) {
    this.file = `${safeName(key.queue_id)}.json`;
  }

  board(): Promise<void> {
    return this.change((cars) => [
      ...cars.filter((car) => car.item_id !== this.key.item_id),
      { item_id: this.key.item_id, token: this.token },
    ]);
  }

  /** A car that is likely to fail offers the commit that it stands on, so that those behind need not wait for it. */
  offer(commit: string): Promise<void> {
    return this.change((cars) => cars.map((car) => (car.token === this.token ? { ...car, commit } : car)));
  }

  leave(): Promise<void> {
    return this.change((cars) => cars.filter((car) => car.token !== this.token));
  }

  /** The nearest living car ahead; undefined at the front. */
  ahead(): Car | undefined {
    const cars = readLocalJson<Car[]>(localPath(this.store, FOLDER, this.file)) ?? [];
    const position = cars.findIndex((car) => car.token === this.token);
    return cars.slice(0, Math.max(0, position)).findLast((car) => this.isDriven(car));
  }

  private isDriven({ item_id, token }: Car): boolean {
    return holderOf(this.store, itemHold({ ...this.key, item_id }))?.token === token;
  }

  private change(update: (cars: Car[]) => Car[]): Promise<void> {
    return updateLocalJson<Car[]>(this.store, FOLDER, this.file, (cars = []) =>
      update(cars.filter((car) => this.isDriven(car))),
    );
  }
}
