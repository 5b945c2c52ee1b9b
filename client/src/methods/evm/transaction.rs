//! A dApp's transaction, checked and completed. Everything but the nonce is fixed before approval,
//! so what is signed costs no more than what was shown.

use alloy_consensus::{TxEip1559, TxEip2930, TxLegacy, TypedTransaction};
use alloy_eip2930::AccessList;
use alloy_primitives::{Address, Bytes, U64, U128, U256};
use pairwire_proto::rpc::RpcError;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Sender, calldata, check_chain, invalid};
use crate::policy::Amount;
use crate::service::{Call, NodeError, Review};

const PLAIN_TRANSFER_GAS: u64 = 21_000;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Asked {
    #[serde(rename = "type")]
    kind: Option<U64>,
    chain_id: Option<U256>,
    from: Option<String>,
    to: Option<Address>,
    value: Option<U256>,
    data: Option<Bytes>,
    input: Option<Bytes>,
    nonce: Option<U64>,
    gas: Option<U64>,
    gas_limit: Option<U64>,
    gas_price: Option<U128>,
    max_fee_per_gas: Option<U128>,
    max_priority_fee_per_gas: Option<U128>,
    access_list: Option<AccessList>,
    authorization_list: Option<Vec<IgnoredAny>>,
    blob_versioned_hashes: Option<Vec<IgnoredAny>>,
    blobs: Option<Vec<IgnoredAny>>,
}

pub(super) struct Draft {
    pub(super) sender: Sender,
    pub(super) chain: u64,
    pub(super) nonce: Option<u64>,
    intent: Intent,
    gas: u64,
    fees: Fees,
}

/// What the transaction does, in the form that a node estimates.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Intent {
    from: Address,
    #[serde(skip_serializing_if = "Option::is_none")]
    to: Option<Address>,
    value: U256,
    data: Bytes,
    #[serde(skip_serializing_if = "Option::is_none")]
    access_list: Option<AccessList>,
}

#[derive(Clone, Copy)]
enum Fees {
    Fixed { price: u128 },
    Dynamic { max: u128, tip: u128 },
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Block {
    base_fee_per_gas: Option<U128>,
}

impl Draft {
    pub(super) async fn complete(call: &Call, asked: Asked) -> Result<Self, RpcError> {
        let from = asked.from.clone().or_else(|| call.addresses().into_iter().next());
        let sender = Sender::find(call, &from.unwrap_or_default())?;
        let chain = check_chain(call, asked.chain_id)?;
        asked.check_kind()?;
        let intent = asked.intent(sender.address)?;
        let gas = match one_of("gas and gasLimit", asked.gas, asked.gas_limit)? {
            Some(gas) => gas.to(),
            None => with_headroom(call.node()?.call("eth_estimateGas", &[&intent]).await?),
        };
        let fees = asked.fees(call).await?;
        Ok(Self { sender, chain, nonce: asked.nonce.map(|nonce| nonce.to()), intent, gas, fees })
    }

    pub(super) fn review(&self, title: &str, call: &Call) -> Review {
        let Intent { from, to, value, data, .. } = &self.intent;
        let (Fees::Fixed { price } | Fees::Dynamic { max: price, .. }) = self.fees;
        let (value, fee) = (Amount(*value), Amount(U256::from(self.gas) * U256::from(price)));
        let mut review = Review::new(title)
            .field("Chain", call.chain())
            .field("From", from)
            .field("To", to.map_or("a new contract".to_owned(), |to| to.to_string()))
            .field("Amount", value)
            .field("Fee, at most", fee)
            .costs(value, fee);
        if let Some(nonce) = self.nonce {
            review = review.field("Nonce, set by the dApp", nonce);
        }
        match to {
            Some(to) if data.is_empty() => review.recipient(to).measured(),
            Some(to) => calldata::describe(review.recipient(to), data),
            None => calldata::with_bytes(review, data)
                .warning("This deploys code that the wallet cannot read, and gives it the amount."),
        }
    }

    pub(super) fn with_nonce(&self, nonce: u64) -> TypedTransaction {
        let (chain_id, gas_limit, value) = (self.chain, self.gas, self.intent.value);
        let (to, input) = (self.intent.to.into(), self.intent.data.clone());
        match (self.fees, self.intent.access_list.clone()) {
            (Fees::Fixed { price: gas_price }, None) => {
                let chain_id = Some(chain_id);
                TxLegacy { chain_id, nonce, gas_price, gas_limit, to, value, input }.into()
            }
            (Fees::Fixed { price: gas_price }, Some(access_list)) => {
                TxEip2930 { chain_id, nonce, gas_price, gas_limit, to, value, access_list, input }
                    .into()
            }
            (Fees::Dynamic { max, tip }, access_list) => TxEip1559 {
                chain_id,
                nonce,
                gas_limit,
                max_fee_per_gas: max,
                max_priority_fee_per_gas: tip,
                to,
                value,
                access_list: access_list.unwrap_or_default(),
                input,
            }
            .into(),
        }
    }
}

impl Asked {
    fn kind(&self) -> Option<u64> {
        self.kind.map(|kind| kind.to())
    }

    fn check_kind(&self) -> Result<(), RpcError> {
        let lists = [&self.authorization_list, &self.blob_versioned_hashes, &self.blobs];
        if self.kind() > Some(2) || lists.into_iter().flatten().any(|list| !list.is_empty()) {
            let message = "only types 0, 1 and 2 are signed: no blobs and no EIP-7702 delegation";
            return Err(RpcError::new(RpcError::UNSUPPORTED_METHOD, message));
        }
        if self.wants_fixed_fees() && self.wants_dynamic_fees() {
            return Err(invalid("gasPrice goes with types 0 and 1, and maxFeePerGas with type 2"));
        }
        Ok(())
    }

    fn wants_fixed_fees(&self) -> bool {
        self.gas_price.is_some() || matches!(self.kind(), Some(0 | 1))
    }

    fn wants_dynamic_fees(&self) -> bool {
        self.max_fee_per_gas.or(self.max_priority_fee_per_gas).is_some() || self.kind() == Some(2)
    }

    fn intent(&self, from: Address) -> Result<Intent, RpcError> {
        let data =
            one_of("data and input", self.data.clone(), self.input.clone())?.unwrap_or_default();
        if self.to.is_none() && data.is_empty() {
            return Err(invalid("a transaction needs `to`, or the code of a contract in `data`"));
        }
        let access_list = match (self.kind(), self.access_list.clone()) {
            (Some(0), Some(list)) if !list.is_empty() => {
                return Err(invalid("type 0 has no accessList"));
            }
            (Some(0), _) => None,
            (Some(1), list) => Some(list.unwrap_or_default()),
            (_, list) => list,
        };
        Ok(Intent { from, to: self.to, value: self.value.unwrap_or_default(), data, access_list })
    }

    async fn fees(&self, call: &Call) -> Result<Fees, RpcError> {
        let [price, max, tip] =
            [self.gas_price, self.max_fee_per_gas, self.max_priority_fee_per_gas]
                .map(|fee| fee.map(|fee| fee.to::<u128>()));
        match (price, max, tip) {
            (Some(price), ..) => return Ok(Fees::Fixed { price }),
            (_, Some(max), Some(tip)) if tip <= max => return Ok(Fees::Dynamic { max, tip }),
            (_, Some(_), Some(_)) => {
                return Err(invalid("maxPriorityFeePerGas is above maxFeePerGas"));
            }
            _ => {}
        }
        let block: Block =
            call.node()?.call("eth_getBlockByNumber", &json!(["latest", false])).await?;
        let base: u128 = match block.base_fee_per_gas {
            Some(base) if !self.wants_fixed_fees() => base.to(),
            None if self.wants_dynamic_fees() => {
                return Err(invalid("the chain has no EIP-1559 fees"));
            }
            _ => return Ok(Fees::Fixed { price: gas_price(call).await? }),
        };
        let tip = match tip {
            Some(tip) => tip,
            None => usual_tip(call, base).await?,
        };
        // Twice the base fee outlasts six full blocks.
        let max = max.unwrap_or(base.saturating_mul(2).saturating_add(tip));
        Ok(Fees::Dynamic { max, tip: tip.min(max) })
    }
}

async fn gas_price(call: &Call) -> Result<u128, RpcError> {
    Ok(call.node()?.call::<U128>("eth_gasPrice", &json!([])).await?.to())
}

async fn usual_tip(call: &Call, base: u128) -> Result<u128, RpcError> {
    match call.node()?.call::<U128>("eth_maxPriorityFeePerGas", &json!([])).await {
        Err(NodeError::Refused(_)) => Ok(gas_price(call).await?.saturating_sub(base)),
        tip => Ok(tip?.to()),
    }
}

/// A fifth more, since a contract's state may change before the transaction runs.
fn with_headroom(estimate: U64) -> u64 {
    let gas: u64 = estimate.to();
    if gas == PLAIN_TRANSFER_GAS { gas } else { gas.saturating_add(gas / 5) }
}

fn one_of<T: PartialEq>(
    names: &str,
    one: Option<T>,
    other: Option<T>,
) -> Result<Option<T>, RpcError> {
    match (one, other) {
        (Some(one), Some(other)) if one != other => Err(invalid(format!("{names} differ"))),
        (one, other) => Ok(one.or(other)),
    }
}
