// QRL Connect software as it is today, with our relay in the place of its own.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import * as ecies from "../peers/ecies.js";
import { startPlainRelay } from "../peers/plain-relay.js";
import * as pqp3 from "../peers/pqp3.js";
import { DAPP_INFO, QrlDapp, QrlWallet } from "../peers/qrl-peer.js";
import { startRelay } from "../support/relay.js";
import { assertSigns } from "../support/signing.js";
import { until } from "../support/wait.js";

it("the Node pqp3 peer derives the values that QRL's wallet pins", () => {
  const bytes = (length, at) => Buffer.from(Array.from({ length }, (_, i) => at(i) & 255));
  const pairing = { cid: bytes(16, (i) => i), pk: bytes(1184, (i) => i), cap: bytes(32, (i) => 0xa0 + i) };
  const [ct, secret] = [bytes(1088, (i) => 255 - i), bytes(32, (i) => i)];
  const { htx, key } = pqp3.derive(pairing, ct, secret);
  assert.deepEqual(
    [pqp3.fingerprint(pairing), htx, key].map((value) => value.toString("hex")),
    [
      "d5419e406f0d0defcd4d9b756bc51b22cde8650d216041b17ab328c0a9b04836",
      "c45ed29377570dfbfac06061ee0e72230938fba033b5525d9065deedb7bacc02",
      "5a85b6146f69c7f9f3188fff69839776593736de6c8f59ae67f791c81b0871b0",
    ],
  );
});

for (const suite of [ecies, pqp3]) {
  describe(`Node peers on ${suite.name}`, () => {
    for (const [relayName, start] of Object.entries({ "a Node relay": startPlainRelay, "our relay": startRelay })) {
      it(`pair and sign through ${relayName}, also while the wallet sleeps`, async (t) => {
        const dapp = new QrlDapp(t, suite, (await start(t)).url);
        await until(() => dapp.isSeated, "the dApp's join");
        const wallet = new QrlWallet(t, suite, dapp.uri);
        await dapp.next("wallet_info");
        await assertSigns(dapp, wallet.account.address, "awake");
        assert.deepEqual(wallet.dapp, DAPP_INFO);

        wallet.socket.disconnect();
        await dapp.told("disconnect");
        const signed = ["one", "two", "three"].map((text) => assertSigns(dapp, wallet.account.address, text));
        // The relay answers in order, so by now it has stored all three.
        await dapp.ask("ping");
        wallet.socket.connect();
        await Promise.all(signed);
      });
    }
  });
}
