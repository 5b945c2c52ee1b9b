/** SHA-256, HKDF and X25519: from WebCrypto where it has them all, else from a module loaded on demand. */

import { concat, fromHex } from './bytes.js';

export interface Primitives {
  sha256(data: Uint8Array): Promise<Uint8Array>;
  /** 32 bytes of HKDF-SHA256. */
  hkdf(salt: Uint8Array, ikm: Uint8Array, info: Uint8Array): Promise<Uint8Array>;
  /** Rejects a point that would give the all-zero secret. */
  x25519(secret: Uint8Array, point: Uint8Array): Promise<Uint8Array>;
}

/** The point whose product with a secret is its public key. */
export const basePoint = () => Uint8Array.from({ length: 32 }, (_, at) => (at ? 0 : 9));

/** WebCrypto takes a private key only inside PKCS #8 (RFC 8410). */
const PKCS8_PREFIX = '302e020100300506032b656e04220420';

export const webCrypto: Primitives = {
  async sha256(data) {
    return new Uint8Array(await crypto.subtle.digest('SHA-256', data.slice()));
  },
  async hkdf(salt, ikm, info) {
    const key = await crypto.subtle.importKey('raw', ikm.slice(), 'HKDF', false, ['deriveBits']);
    const algorithm = { name: 'HKDF', hash: 'SHA-256', salt: salt.slice(), info: info.slice() };
    return new Uint8Array(await crypto.subtle.deriveBits(algorithm, key, 256));
  },
  async x25519(secret, point) {
    const wrapped = concat(fromHex(PKCS8_PREFIX), secret).slice();
    const own = await crypto.subtle.importKey('pkcs8', wrapped, 'X25519', false, ['deriveBits']);
    const peer = await crypto.subtle.importKey('raw', point.slice(), 'X25519', false, []);
    return new Uint8Array(await crypto.subtle.deriveBits({ name: 'X25519', public: peer }, own, 256));
  },
};

let chosen: Primitives | undefined;

/** A failed download is not remembered, so the next call tries again. */
export async function loadPrimitives(): Promise<Primitives> {
  chosen ??= await webCrypto.x25519(basePoint(), basePoint()).then(
    () => webCrypto,
    async () => (await import('./fallback.js')).fallback,
  );
  return chosen;
}
