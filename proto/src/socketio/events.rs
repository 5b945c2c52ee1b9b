//! QRL Connect's events and their arguments. None has `Debug`: a channel id is a credential here.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};

use crate::{ChannelId, ChannelKey, Seat};

/// From a client, with a [`Join`]; the answer is a [`Joined`] or an [`Outcome`] that failed.
pub const JOIN: &str = "join_channel";
/// In both directions, with an [`Envelope`]; the answer is an [`Outcome`].
pub const MESSAGE: &str = "message";
/// From a client, with a [`Target`]; the answer is an [`Outcome`].
pub const LEAVE: &str = "leave_channel";
/// From a client, with a [`Target`]; the answer is an [`Outcome`].
pub const CLOSE: &str = "close_channel";
/// From a client, with no argument; the answer is `{"type":"pong","timestamp":…}`.
pub const PING: &str = "ping";
/// From the relay, with a [`Presence`].
pub const PRESENCE: &str = "participants_changed";

/// A [`Seat`] as this wire spells it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ClientType {
    /// `dapp`
    Dapp,
    /// `wallet`
    Wallet,
}

impl From<Seat> for ClientType {
    fn from(seat: Seat) -> Self {
        match seat {
            Seat::Dapp => Self::Dapp,
            Seat::Wallet => Self::Wallet,
        }
    }
}

impl From<ClientType> for Seat {
    fn from(client_type: ClientType) -> Self {
        match client_type {
            ClientType::Dapp => Self::Dapp,
            ClientType::Wallet => Self::Wallet,
        }
    }
}

/// Asks for a seat.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Join<'a> {
    /// See [`is_channel_id`].
    #[serde(borrow)]
    pub channel_id: Cow<'a, str>,
    /// The seat.
    pub client_type: ClientType,
    /// Base64. The first that a dApp gives is bound to the channel.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub public_key: Option<String>,
}

/// The answer to a join that succeeded.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Joined<'a> {
    /// Always true.
    pub success: bool,
    /// Each waiting [`Envelope`], oldest first. They are handed over once.
    #[serde(borrow, default)]
    pub buffered_messages: Vec<&'a RawValue>,
    /// The dApp's key, if one is bound.
    #[serde(default)]
    pub channel_public_key: Option<String>,
    /// The other seat, if it is taken.
    #[serde(default)]
    pub participants: Vec<ClientType>,
    /// The channel was closed, and nobody has been seated.
    #[serde(default)]
    pub terminated: bool,
}

/// A message, the same on its way to the relay and from it.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Envelope<'a> {
    /// The channel.
    #[serde(borrow)]
    pub id: Cow<'a, str>,
    /// The sender's seat.
    pub client_type: ClientType,
    /// A string or an object.
    #[serde(borrow)]
    pub message: &'a RawValue,
    /// If given, it must rise for each sending socket.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seq: Option<u64>,
}

/// The channel to leave or close.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Target {
    /// By default, the one that the socket sits in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub channel_id: Option<String>,
}

/// What every answer but a pong has in common.
#[derive(Default, Serialize, Deserialize)]
pub struct Outcome {
    /// Whether the relay did as asked.
    pub success: bool,
    /// After a message: the peer was away.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub buffered: Option<bool>,
    /// After a close: whether it left a tombstone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub terminated: Option<bool>,
    /// Why not, in at most 256 characters.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

/// News of the other seat.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Presence {
    /// What happened.
    pub event: Change,
    /// To whom.
    pub client_type: ClientType,
}

/// What the other seat's holder did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Change {
    /// Took the seat, perhaps again.
    Join,
    /// Gave it up on purpose.
    Leave,
    /// Closed the channel.
    Close,
    /// Lost its socket.
    Disconnect,
}

/// Whether `text` is 1 to 128 letters, digits, `_` and `-`.
pub fn is_channel_id(text: &str) -> bool {
    (1..=128).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
}

/// The id by which logs and the wake webhook know a channel, whose name on this wire is its credential.
pub fn channel_id(name: &str) -> ChannelId {
    ChannelKey::new(Sha256::digest(name).into()).id()
}

/// The refusal of a seat that another socket holds. QRL's SDK looks for these words.
pub fn seat_taken(seat: Seat) -> &'static str {
    match seat {
        Seat::Dapp => "A dapp participant is already connected",
        Seat::Wallet => "A wallet participant is already connected",
    }
}
