//! Names of a channel and of its two seats.

use std::fmt;

use sha2::{Digest, Sha256};
use uuid::{Builder, Uuid};
use zeroize::ZeroizeOnDrop;

/// The secret that opens a channel.
#[derive(Clone, PartialEq, Eq, ZeroizeOnDrop)]
pub struct ChannelKey([u8; 32]);

impl ChannelKey {
    /// Wraps 32 secret bytes.
    pub fn new(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    /// The id of the channel that this key opens.
    pub fn id(&self) -> ChannelId {
        let digest =
            Sha256::new().chain_update("pairwire/1 channel").chain_update(self.0).finalize();
        let mut bytes = [0; 16];
        bytes.copy_from_slice(&digest[..16]);
        ChannelId(Builder::from_custom_bytes(bytes).into_uuid())
    }

    pub(crate) fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

impl fmt::Debug for ChannelKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ChannelKey(of {})", self.id())
    }
}

/// A channel's public name, shown as a UUID. It opens nothing, so it is safe to log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChannelId(Uuid);

impl ChannelId {
    /// The id with these bytes.
    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(Uuid::from_bytes(bytes))
    }

    /// The bytes of the UUID.
    pub fn as_bytes(&self) -> &[u8; 16] {
        self.0.as_bytes()
    }
}

impl fmt::Display for ChannelId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// One of a channel's two seats. There will never be a third.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Seat {
    /// The side that asks.
    Dapp,
    /// The side that signs.
    Wallet,
}

impl Seat {
    /// The other seat.
    pub fn peer(self) -> Self {
        match self {
            Self::Dapp => Self::Wallet,
            Self::Wallet => Self::Dapp,
        }
    }
}
