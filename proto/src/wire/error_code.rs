//! The relay's named refusals.

use std::fmt;

/// Why the relay refused a frame. A client treats a code that it does not know like any other.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ErrorCode(pub u8);

impl ErrorCode {
    /// The frame could not be read.
    pub const BAD_FRAME: Self = Self(1);
    /// The slot holds no seat, or has lost it.
    pub const NOT_JOINED: Self = Self(2);
    /// The payload or note is past its limit.
    pub const PAYLOAD_TOO_LARGE: Self = Self(3);
    /// The peer's mailbox is full.
    pub const MAILBOX_FULL: Self = Self(4);
    /// The send skips an offset.
    pub const OUT_OF_ORDER: Self = Self(5);
    /// The address has used up its share for now.
    pub const RATE_LIMITED: Self = Self(6);
    /// The relay holds all the bytes or channels that it may.
    pub const RELAY_FULL: Self = Self(7);
    /// The socket holds all the channels that it may.
    pub const TOO_MANY_CHANNELS: Self = Self(8);
    /// The store cannot be reached.
    pub const STORE_UNAVAILABLE: Self = Self(9);
    /// The channel has been closed.
    pub const CHANNEL_CLOSED: Self = Self(10);

    /// The code's name, as in logs and metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::BAD_FRAME => "bad_frame",
            Self::NOT_JOINED => "not_joined",
            Self::PAYLOAD_TOO_LARGE => "payload_too_large",
            Self::MAILBOX_FULL => "mailbox_full",
            Self::OUT_OF_ORDER => "out_of_order",
            Self::RATE_LIMITED => "rate_limited",
            Self::RELAY_FULL => "relay_full",
            Self::TOO_MANY_CHANNELS => "too_many_channels",
            Self::STORE_UNAVAILABLE => "store_unavailable",
            Self::CHANNEL_CLOSED => "channel_closed",
            _ => "unknown",
        }
    }
}

impl fmt::Debug for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.name(), self.0)
    }
}
