//! The JSON-RPC values that a request and its answer are made of.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::text::printable;

/// What a wallet answers: a result or an error.
pub type Answer = Result<Json, RpcError>;

/// JSON kept as its author wrote it, so that big numbers stay exact. `Debug` shows only its size.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Json(Box<RawValue>);

impl Json {
    /// JSON's `null`.
    pub fn null() -> Self {
        Self(RawValue::NULL.to_owned())
    }

    /// Serializes a value.
    pub fn encode<T: Serialize + ?Sized>(value: &T) -> serde_json::Result<Self> {
        serde_json::value::to_raw_value(value).map(Self)
    }

    /// Reads the JSON as a `T`.
    pub fn decode<'a, T: Deserialize<'a>>(&'a self) -> serde_json::Result<T> {
        serde_json::from_str(self.as_str())
    }

    /// The JSON text.
    pub fn as_str(&self) -> &str {
        self.0.get()
    }
}

impl Default for Json {
    fn default() -> Self {
        Self::null()
    }
}

impl From<serde_json::Value> for Json {
    fn from(value: serde_json::Value) -> Self {
        // A `Value` has only string keys and finite numbers, so it always serializes.
        Self::encode(&value).unwrap_or_default()
    }
}

impl std::str::FromStr for Json {
    type Err = serde_json::Error;

    fn from_str(text: &str) -> serde_json::Result<Self> {
        serde_json::from_str(text)
    }
}

impl PartialEq for Json {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for Json {}

impl fmt::Debug for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Json({} bytes)", self.as_str().len())
    }
}

/// A JSON-RPC error object. The constants name the codes of JSON-RPC, EIP-1193 and CAIP-25.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{} (code {code})", printable(message))]
#[non_exhaustive]
pub struct RpcError {
    /// What went wrong, for a program.
    pub code: i64,
    /// What went wrong, for a person. It may be a peer's words.
    pub message: String,
    /// More detail, such as a contract's revert data.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub data: Option<Json>,
}

impl RpcError {
    /// The person or the policy said no.
    pub const USER_REJECTED: i64 = 4001;
    /// The method, chain or account was not granted.
    pub const UNAUTHORIZED: i64 = 4100;
    /// The wallet knows the method but cannot carry it out.
    pub const UNSUPPORTED_METHOD: i64 = 4200;
    /// There is no session, or it ended before the answer came.
    pub const DISCONNECTED: i64 = 4900;
    /// The wallet cannot reach the chain's node.
    pub const CHAIN_DISCONNECTED: i64 = 4901;
    /// The wallet does not know the chain.
    pub const UNKNOWN_CHAIN: i64 = 4902;
    /// Pairing: the wallet lacks a required chain.
    pub const UNSUPPORTED_CHAINS: i64 = 5100;
    /// Pairing: the wallet lacks a required method.
    pub const UNSUPPORTED_METHODS: i64 = 5101;
    /// Pairing: the wallet lacks a required event.
    pub const UNSUPPORTED_EVENTS: i64 = 5102;
    /// The request is malformed.
    pub const INVALID_REQUEST: i64 = -32600;
    /// No table knows the method.
    pub const METHOD_NOT_FOUND: i64 = -32601;
    /// The params do not fit the method.
    pub const INVALID_PARAMS: i64 = -32602;
    /// The wallet failed.
    pub const INTERNAL: i64 = -32603;
    /// A size or rate limit was passed.
    pub const LIMIT_EXCEEDED: i64 = -32005;
    /// The wallet may or may not have carried the request out.
    pub const OUTCOME_UNKNOWN: i64 = -32050;
    /// The deadline passed before the request left, so the wallet did nothing.
    pub const NOT_SENT: i64 = -32051;
    /// The dApp cancelled the request.
    pub const CANCELLED: i64 = -32052;

    /// An error with no data.
    pub fn new(code: i64, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), data: None }
    }

    /// The usual 4001.
    pub fn user_rejected() -> Self {
        Self::new(Self::USER_REJECTED, "the user rejected the request")
    }

    /// Adds detail.
    #[must_use]
    pub fn with_data(mut self, data: Json) -> Self {
        self.data = Some(data);
        self
    }
}
