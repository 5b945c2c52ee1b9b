/** The primitives in plain JavaScript, for older browsers and pages on plain http. Only ever imported on demand. */

import { x25519 } from '@noble/curves/ed25519.js';
import { hkdf } from '@noble/hashes/hkdf.js';
import { sha256 } from '@noble/hashes/sha2.js';
import type { Primitives } from './primitives.js';

export const fallback: Primitives = {
  sha256: async (data) => sha256(data),
  hkdf: async (salt, ikm, info) => hkdf(sha256, ikm, salt, info, 32),
  x25519: async (secret, point) => x25519.getSharedSecret(secret, point),
};
