// QRL Connect's post-quantum suite, on @noble/post-quantum and Node's own cryptography.
import assert from "node:assert/strict";
import { createCipheriv, createDecipheriv, createHash, hkdfSync, randomBytes } from "node:crypto";
import { ml_kem768 } from "@noble/post-quantum/ml-kem.js";

export const name = "pqp3";

const [FROM_DAPP, FROM_WALLET] = [1, 2];
const BASE45 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ $%*+-./:";
const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const sha256 = (...parts) =>
  createHash("sha256")
    .update(join(...parts))
    .digest();
const asUuid = (cid) => cid.toString("hex").replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");

export const fingerprint = ({ cid, pk, cap }) => sha256("pq-fp/v3", cid, pk, cap);

export function derive({ cid, pk, cap }, ct, secret) {
  const htx = sha256("pq-pair/v3", cid, pk, ct, cap);
  return { htx, key: Buffer.from(hkdfSync("sha256", secret, cap, join("pq-pair/v3 aead", htx), 32)) };
}

/** AES-256-GCM with a counter for each direction, so a lost, repeated or reordered message fails to open. */
function countingCipher({ htx, key }, outward, inward) {
  const counts = { [outward]: 0n, [inward]: 0n };
  const start = (create, direction) => {
    const seq = Buffer.alloc(8);
    seq.writeBigUInt64LE(counts[direction]++);
    return create("aes-256-gcm", key, join([0, 0, 0, direction], seq)).setAAD(join(htx, seq));
  };
  return {
    seal(text) {
      const aes = start(createCipheriv, outward);
      return join(aes.update(text), aes.final(), aes.getAuthTag()).toString("base64");
    },
    open(text) {
      const sealed = Buffer.from(text, "base64");
      const aes = start(createDecipheriv, inward).setAuthTag(sealed.subarray(-16));
      return join(aes.update(sealed.subarray(0, -16)), aes.final()).toString();
    },
  };
}

// The URI's 84 bytes are whole pairs, so Base45's rule for an odd byte is not needed.
function toBase45(bytes) {
  const pairs = Array.from({ length: bytes.length / 2 }, (_, at) => bytes.readUInt16BE(2 * at));
  return pairs.flatMap((pair) => [1, 45, 2025].map((unit) => BASE45[Math.floor(pair / unit) % 45])).join("");
}

function fromBase45(text) {
  const triples = text.match(/.../g).map((triple) => [...triple].map((digit) => BASE45.indexOf(digit)));
  return Buffer.from(triples.map(([a, b, c]) => a + 45 * b + 2025 * c).flatMap((pair) => [pair >> 8, pair & 255]));
}

export class DappHandshake {
  #kem = ml_kem768.keygen();
  #pairing = { cid: randomBytes(16), cap: randomBytes(32), pk: this.#kem.publicKey };
  #ack;
  channelId = asUuid(this.#pairing.cid);
  publicKey = Buffer.from(this.#kem.publicKey).toString("base64");

  uri(r) {
    const { cid, cap } = this.#pairing;
    return `qrlconnect://?${new URLSearchParams({ q: toBase45(join("PQP3", cid, fingerprint(this.#pairing), cap)), r })}`;
  }

  joined() {}
  peerJoined() {}

  handle(dapp, { type, ct, c0, v }) {
    assert.deepEqual([type, v], ["key_handshake_SYNACK", 3]);
    if (this.#ack) return dapp.post(this.#ack);
    const ciphertext = Buffer.from(ct, "base64");
    const secret = ml_kem768.decapsulate(ciphertext, this.#kem.secretKey);
    this.cipher = countingCipher(derive(this.#pairing, ciphertext, secret), FROM_DAPP, FROM_WALLET);
    assert.equal(this.cipher.open(c0), "hello/wallet/v1");
    this.#ack = { type: "key_handshake_ACK", c1: this.cipher.seal("hello/dapp/v1"), v };
    dapp.post(this.#ack);
    dapp.paired();
  }
}

export class WalletHandshake {
  #blob;
  #synack;
  #unconfirmed;

  constructor(query) {
    assert.deepEqual([...query.keys()].sort(), ["q", "r"]);
    this.#blob = fromBase45(query.get("q"));
    assert.deepEqual([this.#blob.length, this.#blob.toString("latin1", 0, 4)], [84, "PQP3"]);
    this.channelId = asUuid(this.#blob.subarray(4, 20));
    this.relayUrl = query.get("r");
    assert.doesNotMatch(this.relayUrl, /[?#]/);
  }

  joined(wallet, { channelPublicKey }) {
    this.#synack ??= this.#encapsulate(Buffer.from(channelPublicKey, "base64"));
    this.peerJoined(wallet);
  }

  peerJoined(wallet) {
    if (this.#synack && !this.cipher) wallet.post(this.#synack);
  }

  handle(wallet, { type, c1, v }) {
    assert.deepEqual([type, v], ["key_handshake_ACK", 3]);
    if (this.cipher) return;
    assert.equal(this.#unconfirmed.open(c1), "hello/dapp/v1");
    this.cipher = this.#unconfirmed;
    wallet.paired();
  }

  #encapsulate(pk) {
    const pairing = { cid: this.#blob.subarray(4, 20), cap: this.#blob.subarray(52), pk };
    assert.deepEqual(fingerprint(pairing), this.#blob.subarray(20, 52));
    const { cipherText, sharedSecret } = ml_kem768.encapsulate(pk);
    this.#unconfirmed = countingCipher(derive(pairing, cipherText, sharedSecret), FROM_WALLET, FROM_DAPP);
    const c0 = this.#unconfirmed.seal("hello/wallet/v1");
    return { type: "key_handshake_SYNACK", ct: Buffer.from(cipherText).toString("base64"), c0, v: 3 };
  }
}
