/** Big-endian integers, text and base32. */

import { bytesToHex } from '@noble/ciphers/utils.js';

export { bytesToHex as toHex, concatBytes as concat, hexToBytes as fromHex } from '@noble/ciphers/utils.js';

export const utf8 = (text: string): Uint8Array => new TextEncoder().encode(text);
export const fromUtf8 = (bytes: Uint8Array): string => new TextDecoder().decode(bytes);
export const random = (length: number): Uint8Array => crypto.getRandomValues(new Uint8Array(length));
export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);

export const u8 = (value: number): Uint8Array => Uint8Array.of(value);
export const u32 = (value: number): Uint8Array => u64(value).subarray(4);

export function u64(value: number): Uint8Array {
  const bytes = new Uint8Array(8);
  viewOf(bytes).setBigUint64(0, BigInt(value));
  return bytes;
}

/** RFC 4648, in lower case and without padding. */
export function base32(bytes: Uint8Array): string {
  const bits = Array.from(bytes, (byte) => byte.toString(2).padStart(8, '0')).join('');
  return bits.replace(/.{1,5}/g, (group) =>
    'abcdefghijklmnopqrstuvwxyz234567'.charAt(Number.parseInt(group.padEnd(5, '0'), 2)),
  );
}

/** The first 16 bytes, marked as a UUID of that version. */
export function uuid(bytes: Uint8Array, version: number): string {
  const marked = bytes.slice(0, 16).map((byte, at) => {
    if (at === 6) return (byte & 0x0f) | (version << 4);
    return at === 8 ? (byte & 0x3f) | 0x80 : byte;
  });
  return bytesToHex(marked).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}
