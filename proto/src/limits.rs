//! Every limit that the relay and its clients share, named once.

use std::time::Duration;

/// The largest payload that a relay carries unless its operator says otherwise.
pub const MAX_PAYLOAD_BYTES: usize = 1024 * 1024;
/// The largest note that a tombstone keeps.
pub const MAX_NOTE_BYTES: usize = 512;
/// How many unacknowledged messages a mailbox holds by default.
pub const MAILBOX_MESSAGES: usize = 256;
/// How many unacknowledged bytes a mailbox holds by default.
pub const MAILBOX_BYTES: usize = 4 * 1024 * 1024;
/// How long a message waits for its receiver by default.
pub const BUFFER_TTL: Duration = Duration::from_secs(5 * 60);
/// How long a channel with nobody seated is remembered by default.
pub const CHANNEL_TTL: Duration = Duration::from_secs(30 * 60);
/// How long a closed channel is remembered as closed by default.
pub const TOMBSTONE_TTL: Duration = Duration::from_secs(24 * 60 * 60);
/// The silence after which a socket is pinged by default.
pub const PING_INTERVAL: Duration = Duration::from_secs(25);
/// The silence after a ping that makes a socket dead by default.
pub const PING_TIMEOUT: Duration = Duration::from_secs(20);
