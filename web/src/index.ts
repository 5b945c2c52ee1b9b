/**
 * Connects a web page to a wallet through a Pairwire relay. Importing this touches neither storage nor the network.
 *
 * `provider` and `connection` face the caller, `runtime/` owns the socket, storage and tabs, `machine/` holds every
 * rule of delivery without any I/O, and `protocol/` has the bytes and the cryptography.
 */

export type { ChainId } from './chains.js';
export type { Announcement } from './discovery.js';
export { ErrorCode, PairwireError } from './errors.js';
export type { LateResponse, PairwireEvents } from './events.js';
export type { Status } from './machine/view.js';
export type { Capabilities, DappMetadata, PairwireOptions } from './options.js';
export { Pairwire, type RequestArguments, type RequestOptions, type SessionInfo } from './provider.js';
export type { Clock } from './runtime/clock.js';
export type { SessionStore } from './runtime/store.js';
