import { concat, toHex, u8, u32, u64, viewOf } from '../../dist/protocol/bytes.js';

const LATENCY = 5;
export const DAPP = 0;
export const WALLET = 1;

/** The native wire on a fake clock, with the faults of a real network and store on demand. */
export class FakeRelay {
  maxPayload = 1024 * 1024;
  bufferTtl = 300_000;
  mailboxSize = 256;
  down = false;
  dials = [];
  sockets = new Set();
  #channels = new Map();
  #epochs = 0;

  constructor(clock) {
    this.clock = clock;
  }

  channel(key) {
    const mailbox = () => ({ head: 0, messages: [] });
    const made = () => ({ epoch: ++this.#epochs, mailboxes: [mailbox(), mailbox()], seats: [] });
    if (!this.#channels.has(key)) this.#channels.set(key, made());
    return this.#channels.get(key);
  }

  waiting(channel, seat) {
    return channel.mailboxes[seat].messages.filter(({ at }) => this.clock.time - at < this.bufferTtl);
  }

  post(channel, seat, payload) {
    const mailbox = channel.mailboxes[seat];
    const message = { offset: ++mailbox.head, at: this.clock.time, payload };
    mailbox.messages.push(message);
    channel.seats[seat]?.message(message);
  }

  acknowledge(channel, seat, offset) {
    const mailbox = channel.mailboxes[seat];
    mailbox.messages = mailbox.messages.filter((message) => message.offset > offset);
  }

  sit(channel, seat, holder) {
    channel.seats[seat] = holder;
    channel.seats[1 - seat]?.presence(!!holder);
  }

  close(channel, note) {
    channel.note ??= note;
    for (const holder of channel.seats.splice(0)) holder?.closed(channel.note);
  }

  cutSockets() {
    for (const socket of this.sockets) socket.cut();
  }

  /** As if killed and started again empty. */
  wipe() {
    this.cutSockets();
    this.#channels.clear();
  }

  /** The `WebSocket` class of one page. */
  socketClass(page) {
    const relay = this;
    return class extends FakeSocket {
      constructor(url) {
        super(relay, page, url);
      }
    };
  }
}

class FakeSocket {
  /** Traffic vanishes in both directions, and nobody is told. */
  swallowing = false;
  #slots = new Map();

  constructor(relay, page, url) {
    Object.assign(this, { relay, page });
    relay.dials.push({ at: relay.clock.time, url });
    relay.sockets.add(this);
    if (relay.down) this.cut();
    else this.emit(0x81, u32(relay.maxPayload), u32(25_000), u32(20_000), u32(relay.bufferTtl));
  }

  send(frame) {
    this.relay.clock.after(LATENCY, () => this.#alive() && this.#handle(frame));
  }

  close() {
    this.relay.clock.after(LATENCY, () => this.cut());
  }

  cut() {
    if (!this.relay.sockets.delete(this)) return;
    for (const slot of this.#slots.keys()) this.#leave(slot);
    this.relay.clock.after(LATENCY, () => this.swallowing || this.onclose?.(), this.page);
  }

  emit(type, ...fields) {
    const data = concat(u8(type), ...fields).buffer;
    this.relay.clock.after(LATENCY, () => this.#alive() && this.onmessage?.({ data }), this.page);
  }

  #alive() {
    return this.relay.sockets.has(this) && !this.swallowing;
  }

  #handle(frame) {
    if (frame[0] === 6) return this.emit(0x8a);
    const slot = viewOf(frame).getUint32(1);
    const long = (at) => Number(viewOf(frame).getBigUint64(at));
    if (frame[0] === 1) return this.#join(slot, this.relay.channel(toHex(frame.subarray(6, 38))), long(38), long(46));
    if (frame[0] === 4) return this.#leave(slot);
    const holder = this.#slots.get(slot);
    if (!holder || holder.channel.seats[DAPP] !== holder) return this.#refuse(slot, 2, 0);
    if (frame[0] === 2) return this.#store(slot, holder.channel, long(6), long(14), frame.subarray(22));
    if (frame[0] === 3) return this.relay.acknowledge(holder.channel, DAPP, long(5));
    return this.relay.close(holder.channel, frame.subarray(5));
  }

  #join(slot, channel, epoch, offset) {
    const tell = (type, ...fields) => this.emit(type, u32(slot), ...fields);
    const holder = {
      channel,
      message: ({ offset, at, payload }) => tell(0x83, u64(offset), u32(this.relay.clock.time - at), payload),
      presence: (present) => tell(0x86, u8(+present)),
      closed: (note) => tell(0x87, note),
      replaced: () => tell(0x88),
    };
    if (epoch === channel.epoch) this.relay.acknowledge(channel, DAPP, offset);
    channel.seats[DAPP]?.replaced();
    const heads = channel.mailboxes.map(({ head }) => u64(head));
    tell(0x82, u64(channel.epoch), ...heads, u8(+!!channel.seats[WALLET]));
    for (const message of this.relay.waiting(channel, DAPP)) holder.message(message);
    if (channel.note) return holder.closed(channel.note);
    tell(0x85);
    this.#slots.set(slot, holder);
    this.relay.sit(channel, DAPP, holder);
  }

  #store(slot, channel, offset, ack, payload) {
    this.relay.acknowledge(channel, DAPP, ack);
    const { head } = channel.mailboxes[WALLET];
    if (payload.length > this.relay.maxPayload) return this.#refuse(slot, 3, offset);
    if (offset > head + 1) return this.#refuse(slot, 5, offset);
    if (offset > head) {
      if (this.relay.waiting(channel, WALLET).length >= this.relay.mailboxSize) return this.#refuse(slot, 4, offset);
      this.relay.post(channel, WALLET, payload);
    }
    this.emit(0x84, u32(slot), u64(offset));
  }

  #leave(slot) {
    const holder = this.#slots.get(slot);
    this.#slots.delete(slot);
    if (holder && holder.channel.seats[DAPP] === holder) this.relay.sit(holder.channel, DAPP, undefined);
  }

  #refuse(slot, code, offset) {
    this.emit(0x89, u32(slot), u8(code), u64(offset), u32(0));
  }
}
