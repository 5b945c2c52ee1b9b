// QRL Connect's two roles over the real socket.io-client, with the habits and the strictness of QRL's SDK and wallet.
// A suite (ecies.js, pqp3.js) supplies the handshake and the cipher.
import assert from "node:assert/strict";
import { io } from "socket.io-client";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";
import { PATIENCE_MS, take } from "../support/wait.js";

export const DAPP_INFO = { name: "Node dApp", url: "https://dapp.example", chainId: "0x1" };

class Peer {
  /** Decrypted messages that `next` has not returned yet. */
  received = [];
  /** Each `participants_changed`, as its `event`. */
  changes = [];
  /** What would have made the real software drop a message or end the session. The test fails on any. */
  faults = [];
  #lastSealed;

  constructor(t, clientType, relayUrl, handshake) {
    Object.assign(this, { clientType, handshake });
    this.socket = io(relayUrl, { path: "/relay", transports: ["websocket"], forceNew: true, reconnectionDelay: 100 });
    this.socket.on("connect", () => this.#strictly(() => this.#join()));
    this.socket.on("message", (envelope) => this.#strictly(() => this.#receive(envelope)));
    this.socket.on("participants_changed", ({ event }) => {
      this.changes.push(event);
      if (event === "join") handshake.peerJoined(this);
    });
    t.after(() => {
      this.socket.close();
      assert.deepEqual(this.faults, []);
    });
  }

  /** Removes and returns the first decrypted message of this type that is `wanted`. */
  next(type, wanted = () => true) {
    const what = () => `a ${type} message (faults: ${this.faults})`;
    return take(this.received, (message) => message.type === type && wanted(message), what);
  }

  /** Waits for, and consumes, one `participants_changed`. */
  told(event) {
    return take(this.changes, (change) => change === event, `participants_changed: ${event}`);
  }

  post(message) {
    return this.#strictly(async () => {
      const answer = await this.ask("message", { id: this.handshake.channelId, clientType: this.clientType, message });
      assert.ok(answer.success, answer.error);
    });
  }

  send(data) {
    return this.post(this.handshake.cipher.seal(JSON.stringify(data)));
  }

  ask(event, argument) {
    return this.socket.timeout(PATIENCE_MS).emitWithAck(event, argument);
  }

  async #join() {
    const { channelId, publicKey } = this.handshake;
    const answer = await this.ask("join_channel", { channelId, clientType: this.clientType, publicKey });
    assert.ok(answer.success, answer.error);
    assert.equal(answer.terminated, false);
    assert.ok(answer.bufferedMessages.length <= 50);
    this.handshake.joined(this, answer);
    this.isSeated = true;
    await Promise.all(answer.bufferedMessages.map((envelope) => this.#receive(envelope)));
  }

  async #receive({ id, clientType, message }) {
    // A message may share a read with the answer to the join, whose handler runs a little later.
    if (!this.isSeated) await new Promise(setImmediate);
    assert.equal(id, this.handshake.channelId);
    assert.notEqual(clientType, this.clientType);
    if (typeof message !== "string") return this.handshake.handle(this, message);
    assert.ok(this.handshake.cipher, "data came before the handshake had ended");
    // A sender that was killed before it saw the relay's confirmation sends the same bytes again. QRL's software
    // survives one such message.
    const isRepeat = message === this.#lastSealed;
    this.#lastSealed = isRepeat ? undefined : message;
    if (isRepeat) return;
    const data = JSON.parse(this.handshake.cipher.open(message));
    this.received.push(data);
    await this.handle?.(data);
  }

  async #strictly(step) {
    try {
      await step();
    } catch (error) {
      if (this.socket.connected) this.faults.push(error.message);
    }
  }
}

export class QrlDapp extends Peer {
  #lastId = 0;

  constructor(t, suite, relayUrl) {
    super(t, "dapp", relayUrl, new suite.DappHandshake());
    this.uri = this.handshake.uri(relayUrl, DAPP_INFO);
  }

  paired() {
    this.send({ type: "originator_info", originatorInfo: DAPP_INFO });
  }

  async request(method, params, id = ++this.#lastId) {
    await this.send({ type: "jsonrpc", jsonrpc: "2.0", id, method, params });
    return this.next("jsonrpc", (answer) => answer.id === id);
  }
}

/** Approves everything. Unlike QRL's wallet it also knows `personal_sign`, and has an Ethereum key for it. */
export class QrlWallet extends Peer {
  account = privateKeyToAccount(generatePrivateKey());

  constructor(t, suite, uri) {
    assert.match(uri, /^qrlconnect:\/\/\?/);
    const handshake = new suite.WalletHandshake(new URLSearchParams(uri.slice("qrlconnect://".length)));
    super(t, "wallet", handshake.relayUrl, handshake);
    assertWebUrl(handshake.relayUrl);
  }

  paired() {
    this.send({ type: "wallet_info", accounts: [], chainId: "0x1" });
  }

  async handle(data) {
    if (data.type === "originator_info") this.#pin(data.originatorInfo);
    if (data.type !== "jsonrpc") return;
    const { jsonrpc, id, method, params = [] } = data;
    assert.ok(this.dapp, "a request came before originator_info");
    assert.equal(jsonrpc, "2.0");
    assert.ok(Number.isSafeInteger(id) || /^.{1,128}$/.test(id), "the id is out of range");
    assert.ok(Array.isArray(params), "params must be an array or absent");
    await this.send({ type: "jsonrpc", jsonrpc, id, ...(await this.#answer(method, params)) });
  }

  async #answer(method, [raw]) {
    if (method === "personal_sign") return { result: await this.account.signMessage({ message: { raw } }) };
    if (!method.endsWith("_requestAccounts")) return { error: { code: -32601, message: "Method not found" } };
    this.send({ type: "wallet_info", accounts: [this.account.address], chainId: "0x1" });
    return { result: [this.account.address] };
  }

  #pin(info) {
    assert.match(info.name, /^\S(.{0,126}\S)?$/);
    assert.match(info.chainId, /^0x[0-9a-f]+$/i);
    assertWebUrl(info.url);
    if (info.icon !== undefined) assertWebUrl(info.icon);
    this.dapp ??= info;
    assert.deepEqual(info, this.dapp, "originator_info changed");
  }
}

function assertWebUrl(url) {
  assert.match(url, /^(https:\/\/[^/@]+|http:\/\/(127\.0\.0\.1|localhost)(:\d+)?)(\/|$)/);
}
