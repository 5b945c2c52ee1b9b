//! What the suites' JSON messages have in common.

use std::borrow::Cow;

use serde::Deserialize;

use crate::rpc::{Answer, Json, RpcError};

/// A message's `type`. It is read apart from the rest, since serde's tagged enums cannot keep JSON raw.
pub fn message_type(json: &[u8]) -> Option<String> {
    #[derive(Deserialize)]
    struct Head {
        r#type: String,
    }
    serde_json::from_slice::<Head>(json).ok().map(|head| head.r#type)
}

/// A response's answer. An absent result is `null`.
pub fn answer(result: Option<Cow<'_, Json>>, error: Option<Cow<'_, RpcError>>) -> Answer {
    error.map_or_else(
        || Ok(result.unwrap_or_default().into_owned()),
        |error| Err(error.into_owned()),
    )
}
