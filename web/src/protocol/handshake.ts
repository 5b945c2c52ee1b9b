/** The dApp's half of the key exchange. Bytes that are stored are hex. */

import { ml_kem768 } from '@noble/post-quantum/ml-kem.js';
import { base32, concat, fromHex, fromUtf8, random, toHex, utf8, uuid, viewOf } from './bytes.js';
import { open } from './envelope.js';
import { basePoint, type Primitives } from './primitives.js';

const POINT = 32;
const KEM_KEY = 1184;
const KEM_CIPHERTEXT = 1088;

export interface Channel {
  key: string;
  id: string;
}

/** A pairing code, with all that is needed to finish its handshake after a reload. */
export interface Offer {
  uri: string;
  channel: Channel;
  secret: string;
  x25519: string;
  kemSeed: string;
  /** The public keys and the proposal. */
  body: string;
  hash: string;
  synKey: string;
  noteKey: string;
}

export interface SessionKeys {
  channel: Channel;
  sendKey: string;
  receiveKey: string;
  checkCode: string;
}

/** A SYNACK that opened. */
export interface Reply {
  keys: SessionKeys;
  transcript: Uint8Array;
  /** The JSON text of the grant or the refusal. */
  verdict: string;
}

export async function makeOffer(
  primitives: Primitives,
  relayUrl: string,
  proposal: string,
  { secret, x25519, kemSeed } = { secret: random(32), x25519: random(32), kemSeed: random(64) },
): Promise<Offer> {
  const point = await primitives.x25519(x25519, basePoint());
  const body = concat(point, ml_kem768.keygen(kemSeed).publicKey, utf8(proposal));
  const hash = await primitives.sha256(concat(utf8('pairwire/1 offer'), body));
  const derive = (label: string) => primitives.hkdf(utf8('pairwire/1'), secret, utf8(label));
  return {
    uri: `pairwire://pair?${new URLSearchParams({ v: '1', s: base32(secret), h: base32(hash), r: relayUrl })}`,
    channel: await channelOf(primitives, await derive('pairing channel')),
    secret: toHex(secret),
    x25519: toHex(x25519),
    kemSeed: toHex(kemSeed),
    body: toHex(body),
    hash: toHex(hash),
    synKey: toHex(await derive('syn')),
    noteKey: toHex(await derive('note')),
  };
}

export const proposalOf = (offer: Offer): string => fromUtf8(fromHex(offer.body).subarray(POINT + KEM_KEY));

/** Gives `undefined` for anything but a SYNACK made for this offer. */
export async function openReply(primitives: Primitives, offer: Offer, synack: Uint8Array): Promise<Reply | undefined> {
  const sealedAt = POINT + KEM_CIPHERTEXT;
  if (synack.length < sealedAt) return undefined;
  const shared = await primitives.x25519(fromHex(offer.x25519), synack.subarray(0, POINT)).catch(() => undefined);
  if (!shared?.some(Boolean)) return undefined;

  const { secretKey } = ml_kem768.keygen(fromHex(offer.kemSeed));
  const ikm = concat(shared, ml_kem768.decapsulate(synack.subarray(POINT, sealedAt), secretKey), fromHex(offer.secret));
  const transcript = await primitives.sha256(
    concat(utf8('pairwire/1 transcript'), fromHex(offer.hash), synack.subarray(0, sealedAt)),
  );
  const derive = (label: string) => primitives.hkdf(transcript, ikm, utf8(label));
  const keys = {
    channel: await channelOf(primitives, await derive('session channel')),
    sendKey: toHex(await derive('dapp to wallet')),
    receiveKey: toHex(await derive('wallet to dapp')),
    checkCode: String(viewOf(await derive('check code')).getBigUint64(0) % 1_000_000n).padStart(6, '0'),
  };
  const verdict = open(keys.receiveKey, synack.subarray(sealedAt));
  return verdict && { keys, transcript, verdict: fromUtf8(verdict.body) };
}

async function channelOf(primitives: Primitives, key: Uint8Array): Promise<Channel> {
  return { key: toHex(key), id: uuid(await primitives.sha256(concat(utf8('pairwire/1 channel'), key)), 8) };
}
