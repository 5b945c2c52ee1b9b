//! `eth_signTypedData_v4`. The prompt is made from the very values that are hashed, so a field that
//! the types leave out is neither signed nor shown.
//!
//! Any typed data may be a permit or an order under some name, so none counts as measured.

use alloy_dyn_abi::{DynSolValue, Resolver, TypedData};
use alloy_primitives::{Address, U256, keccak256};
use pairwire_proto::rpc::{Json, RpcError};
use serde::Deserialize;
use serde_json::Value;

use super::{Sender, check_chain, invalid, to_hex, type_limits};
use crate::service::{Call, Review};
use crate::signer::{Content, Payload};

const DOMAIN: &str = "EIP712Domain";

pub(super) async fn sign(call: Call, (address, data): (String, Value)) -> Result<String, RpcError> {
    let sender = Sender::find(&call, &address)?;
    let data = match data {
        Value::String(text) => serde_json::from_str(&text).map_err(invalid)?,
        data => data,
    };
    let hashed = tokio::task::spawn_blocking(|| Hashed::new(data)).await;
    let hashed = hashed.map_err(|_| invalid("the typed data cannot be encoded"))??;
    check_chain(&call, hashed.chain)?;
    let approved = call.approve(hashed.review(sender.address)).await?;
    Ok(to_hex(sender.sign(&approved, &hashed.payload).await?.as_bytes()))
}

struct Hashed {
    primary_type: String,
    chain: Option<U256>,
    domain: DynSolValue,
    message: Option<DynSolValue>,
    payload: Payload,
}

impl Hashed {
    fn new(data: Value) -> Result<Self, RpcError> {
        type_limits::check(&data)?;
        let TypedData { domain, mut resolver, primary_type, message } =
            TypedData::deserialize(&data).map_err(invalid)?;
        // A declared domain type counts, in its own order; alloy alone would infer one.
        if data["types"].get(DOMAIN).is_none() {
            resolver.ingest_string(domain.encode_type()).map_err(invalid)?;
        }
        let domain_fields = data.get("domain").cloned().unwrap_or(serde_json::json!({}));
        let mut preimage = vec![0x19, 0x01];
        let signed_domain = hash_into(&mut preimage, &resolver, DOMAIN, &domain_fields)?;
        let message = (primary_type != DOMAIN)
            .then(|| hash_into(&mut preimage, &resolver, &primary_type, &message))
            .transpose()?;
        let content = Content::TypedData(Json::from(data));
        let payload = Payload::raw(keccak256(preimage).0).with_content(content);
        Ok(Self { primary_type, chain: domain.chain_id, domain: signed_domain, message, payload })
    }

    fn review(&self, signer: Address) -> Review {
        let review = Review::new("Sign typed data")
            .field("Account", signer)
            .field("Type", &self.primary_type);
        let mut review = describe(review, "domain", &self.domain, signer);
        if let Some(message) = &self.message {
            review = describe(review, "message", message, signer);
        }
        if !review.fields().any(|(label, _)| label == "domain.chainId") || self.chain.is_none() {
            review = review.warning("This names no chain, so it holds on every chain.");
        }
        if review.fields().any(|(label, _)| label.ends_with("spender")) {
            review = review.warning("This is a permit: the spender can take your tokens with it.");
        }
        review
    }
}

fn hash_into(
    preimage: &mut Vec<u8>,
    resolver: &Resolver,
    kind: &str,
    json: &Value,
) -> Result<DynSolValue, RpcError> {
    let value = resolver.resolve(kind).and_then(|kind| kind.coerce_json(json)).map_err(invalid)?;
    if value.as_custom_struct().is_none() {
        return Err(invalid("primaryType is not a struct"));
    }
    preimage.extend(resolver.eip712_data_word(&value).map_err(invalid)?);
    Ok(value)
}

/// Adds a field for each leaf, named by its path. Every address but the signer's is a recipient.
fn describe(review: Review, path: &str, value: &DynSolValue, signer: Address) -> Review {
    match value {
        DynSolValue::CustomStruct { prop_names, tuple, .. } => {
            prop_names.iter().zip(tuple).fold(review, |review, (name, value)| {
                describe(review, &format!("{path}.{name}"), value, signer)
            })
        }
        DynSolValue::Array(items) if items.is_empty() => review.field(path, "(none)"),
        DynSolValue::Array(items) | DynSolValue::FixedArray(items) | DynSolValue::Tuple(items) => {
            items.iter().enumerate().fold(review, |review, (index, value)| {
                describe(review, &format!("{path}[{index}]"), value, signer)
            })
        }
        DynSolValue::Address(address) if *address == signer => review.field(path, address),
        DynSolValue::Address(address) => review.field(path, address).recipient(address),
        DynSolValue::Uint(number, bits) if *bits > 64 && number.count_ones() == *bits => {
            review.field(path, format!("unlimited (2^{bits} - 1)"))
        }
        DynSolValue::Uint(number, _) => review.field(path, number),
        DynSolValue::Int(number, _) => review.field(path, number),
        DynSolValue::Bool(flag) => review.field(path, flag),
        DynSolValue::String(text) => review.text(path, text),
        DynSolValue::Bytes(_) | DynSolValue::FixedBytes(..) | DynSolValue::Function(_) => {
            review.field(path, to_hex(value.abi_encode_packed()))
        }
    }
}
