// personal_sign, checked by viem.
import assert from "node:assert/strict";
import { recoverMessageAddress, toHex } from "viem/utils";

/** Has `dapp.request` get `text` signed, and checks that `address` signed it. */
export async function assertSigns(dapp, address, text) {
  const { result, error } = await dapp.request("personal_sign", [toHex(text), address]);
  assert.equal(error, undefined);
  const signer = await recoverMessageAddress({ message: text, signature: result });
  assert.equal(signer.toLowerCase(), address.toLowerCase());
}
