/**
 * Talk between the tabs that share a record. It only nudges: the record is the truth, so a message that is lost or
 * late costs time and nothing else.
 */

import type { WalletEvent } from '../machine/turn.js';
import { Alarm, type Clock } from './clock.js';

type Message =
  | { type: 'changed'; events: WalletEvent[] }
  | { type: 'ping'; page: string; hurry: boolean }
  | { type: 'pong' | 'left'; page: string };

export interface TabHandlers {
  changed(events: WalletEvent[]): void;
  /** Another tab has made a call, and this one holds the socket. */
  hurry(): void;
  /** The page that holds the socket is closed or frozen. */
  silent(holder: string): void;
}

const PING_INTERVAL = 3000;
const PING_TIMEOUT = 1000;

export class Tabs {
  readonly #page: string;
  readonly #handlers: TabHandlers;
  readonly #alarm: Alarm;
  readonly #channel: BroadcastChannel;
  #holder: string | undefined;
  #awaitingPong = false;

  constructor(name: string, page: string, clock: Clock, handlers: TabHandlers) {
    this.#page = page;
    this.#handlers = handlers;
    this.#alarm = new Alarm(clock);
    this.#channel = new BroadcastChannel(name);
    this.#channel.onmessage = ({ data }) => this.#receive(Object(data));
  }

  announce(events: WalletEvent[]): void {
    this.#post({ type: 'changed', events });
  }

  /** Keeps an eye on the holder of the socket, if that is another page. */
  watch(holder: string | undefined): void {
    if (holder === this.#holder) return;
    this.#holder = holder;
    this.#rest();
  }

  /** Asks the holder for a sign of life now. */
  check(hurry: boolean): void {
    const holder = this.#other();
    if (!holder) return;
    this.#post({ type: 'ping', page: holder, hurry });
    if (this.#awaitingPong) return;
    this.#awaitingPong = true;
    this.#alarm.set(PING_TIMEOUT, () => {
      this.#rest();
      this.#handlers.silent(holder);
    });
  }

  close(): void {
    if (this.#holder === this.#page) this.#post({ type: 'left', page: this.#page });
    this.#alarm.clear();
    this.#channel.close();
  }

  #other(): string | undefined {
    return this.#holder === this.#page ? undefined : this.#holder;
  }

  #rest(): void {
    this.#awaitingPong = false;
    if (this.#other()) this.#alarm.set(PING_INTERVAL, () => this.check(false));
    else this.#alarm.clear();
  }

  #receive(message: Message): void {
    if (message.type === 'changed') {
      this.#handlers.changed(message.events);
    } else if (message.type === 'left') {
      this.#handlers.silent(message.page);
    } else if (message.type === 'pong' && message.page === this.#holder) {
      this.#rest();
    } else if (message.type === 'ping' && message.page === this.#page) {
      this.#post({ type: 'pong', page: this.#page });
      if (message.hurry) this.#handlers.hurry();
    }
  }

  #post(message: Message): void {
    this.#channel.postMessage(message);
  }
}
