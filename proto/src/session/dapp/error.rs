//! How a request fails.

use crate::limits::{MAX_NAME_BYTES, MAX_OPEN_REQUEST_BYTES, MAX_OPEN_REQUESTS};
use crate::rpc::RpcError;

/// Why a request has no result. Check [`Self::outcome_unknown`] before asking again.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    /// The wallet answered with an error.
    #[error(transparent)]
    Wallet(RpcError),
    /// The deadline passed.
    #[error("the request timed out{}", outcome(*sent))]
    TimedOut {
        /// Whether the request had left.
        sent: bool,
    },
    /// The caller gave up.
    #[error("the request was cancelled{}", outcome(*sent))]
    Cancelled {
        /// Whether the request had left.
        sent: bool,
    },
    /// The session ended, or the client was shut down.
    #[error("the session is disconnected{}", outcome(*sent))]
    Disconnected {
        /// Whether the request had left.
        sent: bool,
    },
    /// The params are past the limit. The session goes on.
    #[error(
        "the request is too large: its params are {size} bytes, and the payload limit leaves room for {limit}"
    )]
    TooLarge {
        /// The bytes of JSON given.
        size: usize,
        /// The most that fit.
        limit: usize,
    },
    /// The request had left when the relay's limit was lowered, and cannot be sent again.
    #[error(
        "the request's params are {size} bytes, and the relay's new limit leaves room for {limit}{}",
        outcome(true)
    )]
    NoLongerFits {
        /// The bytes of JSON given.
        size: usize,
        /// The most that fit now.
        limit: usize,
    },
    /// The method's name is empty or too long.
    #[error("a method's name is 1 to {MAX_NAME_BYTES} bytes long")]
    BadMethodName,
    /// Too many requests are open; wait for some to settle.
    #[error(
        "the limit of {MAX_OPEN_REQUESTS} open requests or {MAX_OPEN_REQUEST_BYTES} bytes of them is reached"
    )]
    TooManyOpen,
}

impl RequestError {
    /// The JSON-RPC or EIP-1193 code; see [`RpcError`]'s constants.
    pub fn code(&self) -> i64 {
        match self {
            Self::Wallet(error) => error.code,
            Self::TimedOut { sent: true } => RpcError::OUTCOME_UNKNOWN,
            Self::TimedOut { sent: false } => RpcError::NOT_SENT,
            Self::Cancelled { .. } => RpcError::CANCELLED,
            Self::Disconnected { .. } => RpcError::DISCONNECTED,
            Self::TooLarge { .. } | Self::NoLongerFits { .. } | Self::TooManyOpen => {
                RpcError::LIMIT_EXCEEDED
            }
            Self::BadMethodName => RpcError::INVALID_REQUEST,
        }
    }

    /// Whether the wallet may have carried the request out all the same.
    pub fn outcome_unknown(&self) -> bool {
        match self {
            Self::Wallet(error) => error.code == RpcError::OUTCOME_UNKNOWN,
            Self::TimedOut { sent } | Self::Cancelled { sent } | Self::Disconnected { sent } => {
                *sent
            }
            Self::NoLongerFits { .. } => true,
            Self::TooLarge { .. } | Self::BadMethodName | Self::TooManyOpen => false,
        }
    }
}

impl From<RequestError> for RpcError {
    fn from(error: RequestError) -> Self {
        match error {
            RequestError::Wallet(error) => error,
            other => Self::new(other.code(), other.to_string()),
        }
    }
}

fn outcome(sent: bool) -> &'static str {
    if sent {
        "; outcome unknown: the wallet may have carried it out"
    } else {
        "; it was never sent"
    }
}
