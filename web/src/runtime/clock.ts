/** The source of time. */
export interface Clock {
  /** Unix time in whole milliseconds. */
  now(): number;
  /** Runs `callback` once after `ms`, unless the function returned is called first. */
  after(ms: number, callback: () => void): () => void;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  after(ms, callback) {
    const timer = setTimeout(callback, ms);
    return () => clearTimeout(timer);
  },
};

/** One timer: setting it again replaces what it held. */
export class Alarm {
  readonly #clock: Clock;
  #cancel: (() => void) | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  set(ms: number, callback: () => void): void {
    this.clear();
    this.#cancel = this.#clock.after(Math.min(Math.max(0, ms), 2 ** 31 - 1), callback);
  }

  clear(): void {
    this.#cancel?.();
  }
}
