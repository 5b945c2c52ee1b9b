//! What a session is told about its socket.

use std::time::Duration;

use bytes::Bytes;

use crate::limits::{BUFFER_TTL, MAX_PAYLOAD_BYTES};
use crate::wire::RelayFrame;

/// The low bits of a slot belong to the session; the rest is its number on the socket.
pub const SLOT_BITS: u32 = 8;

#[derive(Clone)]
pub enum Inbound {
    /// The socket is open and the relay has greeted it.
    Up(Link),
    /// The socket is gone, with whatever was on its way.
    Down,
    /// A frame of the native wire, for one of the session's slots.
    Frame(RelayFrame),
    /// A Socket.IO event or acknowledgement.
    Packet(Bytes),
}

#[derive(Clone, Copy, Debug)]
pub struct Link {
    /// The session's number on the socket, from 1.
    pub number: u32,
    pub max_payload: usize,
    pub buffer_ttl: Duration,
}

impl Default for Link {
    fn default() -> Self {
        Self { number: 1, max_payload: MAX_PAYLOAD_BYTES, buffer_ttl: BUFFER_TTL }
    }
}

/// How far a session's messages get at present.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    Nowhere,
    /// A newer socket holds the seat.
    Replaced,
    Relay,
    Peer,
}

impl Reach {
    pub(super) fn seated(peer_present: bool) -> Self {
        if peer_present { Self::Peer } else { Self::Relay }
    }

    pub(super) fn is_seated(self) -> bool {
        matches!(self, Self::Relay | Self::Peer)
    }
}
