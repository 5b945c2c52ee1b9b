//! The methods that EVM and QRL chains share under different names.

use alloy_primitives::U64;
use pairwire_proto::caip::ChainId;
use pairwire_proto::rpc::RpcError;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::invalid;
use crate::policy;
use crate::service::{Call, Review};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct WantedChain {
    chain_id: U64,
}

pub(super) async fn accounts(call: Call, _: IgnoredAny) -> Result<Vec<String>, RpcError> {
    Ok(call.addresses())
}

pub(super) async fn chain_id(call: Call, _: IgnoredAny) -> Result<U64, RpcError> {
    chain_number(&call).map(U64::from)
}

/// Also answers a request to add a chain. Only the chain's id is read, so a node URL that the dApp
/// suggests is never dialled. A chain outside the session is unknown, whatever the wallet supports.
pub(super) async fn switch_chain(call: Call, wanted: Vec<WantedChain>) -> Result<(), RpcError> {
    let number =
        wanted.first().ok_or_else(|| invalid("expected [{\"chainId\": \"0x…\"}]"))?.chain_id;
    let name = format!("{}:{number}", call.chain().namespace());
    let chain: ChainId = name.parse().map_err(invalid)?;
    if !call.session().accounts.iter().any(|account| *account.chain() == chain) {
        return Err(RpcError::new(RpcError::UNKNOWN_CHAIN, format!("unknown chain {chain}")));
    }
    if chain == call.session().chain {
        return Ok(());
    }
    let review =
        Review::new("Switch chain").field("From", &call.session().chain).field("To", &chain);
    call.approve(review.measured()).await?.switch_chain(chain).await
}

pub(super) fn chain_number(call: &Call) -> Result<u64, RpcError> {
    policy::chain_number(call.chain()).ok_or_else(|| {
        RpcError::new(RpcError::UNKNOWN_CHAIN, format!("unknown chain {}", call.chain()))
    })
}

/// The bytes of `0x…`, or none if the text does not begin so.
pub(super) fn from_hex(text: &str) -> Option<Vec<u8>> {
    hex::decode(text.strip_prefix("0x").or(text.strip_prefix("0X"))?).ok()
}

pub(super) fn to_hex(bytes: impl AsRef<[u8]>) -> String {
    format!("0x{}", hex::encode(bytes))
}
