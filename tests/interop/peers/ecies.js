// QRL Connect version 1, on eciesjs.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { decrypt, encrypt, PrivateKey } from "eciesjs";

export const name = "ecies";

class Handshake {
  #key = new PrivateKey();
  pubkey = this.#key.publicKey.toHex();

  joined() {}
  peerJoined() {}

  trust(peerKey) {
    assert.match(peerKey, /^0[23][0-9a-f]{64}$/);
    this.cipher = {
      seal: (text) => Buffer.from(encrypt(peerKey, Buffer.from(text))).toString("base64"),
      open: (text) => Buffer.from(decrypt(this.#key.secret, Buffer.from(text, "base64"))).toString(),
    };
  }
}

export class DappHandshake extends Handshake {
  channelId = randomUUID();

  uri(relay, info) {
    return `qrlconnect://?${new URLSearchParams({ channelId: this.channelId, pubKey: this.pubkey, ...info, relay })}`;
  }

  peerJoined(dapp) {
    if (!this.cipher) dapp.post({ type: "key_handshake_SYN", pubkey: this.pubkey, v: 1 });
  }

  handle(dapp, { type, pubkey }) {
    assert.equal(type, "key_handshake_SYNACK");
    if (!this.cipher) {
      this.trust(pubkey);
      // QRL's SDK sends its first encrypted message ahead of the ACK.
      dapp.paired();
    }
    dapp.post({ type: "key_handshake_ACK", v: 1 });
  }
}

export class WalletHandshake extends Handshake {
  #isAcknowledged = false;

  constructor(query) {
    super();
    for (const field of ["channelId", "pubKey", "name", "url", "chainId", "relay"]) assert.ok(query.get(field), field);
    Object.assign(this, { channelId: query.get("channelId"), relayUrl: query.get("relay"), query });
  }

  handle(wallet, { type, pubkey, v }) {
    assert.equal(v, 1);
    if (type === "key_handshake_SYN") {
      assert.equal(pubkey, this.query.get("pubKey"));
      this.trust(pubkey);
      return wallet.post({ type: "key_handshake_SYNACK", pubkey: this.pubkey, v });
    }
    assert.equal(type, "key_handshake_ACK");
    if (!this.#isAcknowledged) wallet.paired();
    this.#isAcknowledged = true;
  }
}
